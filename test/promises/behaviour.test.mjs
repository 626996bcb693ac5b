import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import * as basics from '../support/basics.mjs';
import * as command from '../support/command.mjs';
import * as stack from '../support/stack.mjs';
import { factsOfAnswer, factsOfRows } from './facts.mjs';
import { observeApp, observeCommands, observeOptions } from './observe-app.mjs';
import { observeGateway } from './observe-gateway.mjs';
import { missing, released } from './record.mjs';

const support = { ...basics, ...command, ...stack };
const recorded = JSON.parse(released('behaviour.json'));

test('the record of the release has not been edited', () => {
  const hash = createHash('sha256');
  for (const name of readdirSync(join(import.meta.dirname, 'released')).sort()) hash.update(released(name));
  assert.equal(hash.digest('hex'), '5404b1ad8610ca583a0e39d78bf04f014f85c0b8d503bf55a3994a2d73531b47');
});

for (const [name, part, observe] of [
  ['setup() takes the released options and settings', 'options', observeOptions],
  ["an app's rows, and what its handlers receive, hold all that they held", 'app', observeApp],
  ['the commands take the same arguments and give the same exit codes', 'commands', observeCommands],
  [
    "the gateway's settings, routes, answers and rows, and what subscribers receive, are kept",
    'gateway',
    observeGateway,
  ],
]) {
  test(name, async (t) => assert.deepEqual(missing(recorded[part], await observe(support, t)), []));
}

test('the comparison passes additions, and names a field, type, status, row, property or value that has changed', () => {
  const see = ({
    status = 202,
    body = { events: [{ id: 'a' }] },
    name = 'ship',
    properties = { 'faas.trigger': 'pubsub' },
  }) => ({
    answer: factsOfAnswer({ status, body, text: '{}', headers: { 'content-type': 'application/json' } }),
    ...factsOfRows([{ kind: 'request', name, properties }], 'app'),
  });
  const trigger = 'app request "ship": property faas.trigger = pubsub';
  for (const [change, expected] of [
    [{ body: { events: [{ id: 'b', more: 1 }], next: 'n' }, properties: { 'faas.trigger': 'pubsub', more: '1' } }, []],
    [{ body: { events: [{ key: 'a' }] } }, ['answer: $.events[].id is a string']],
    [{ body: { events: [{ id: 1 }] } }, ['answer: $.events[].id is a string']],
    [{ status: 200 }, ['answer: status 202']],
    [{ name: 'process ship' }, [trigger]],
    [{ properties: { trigger: 'pubsub' } }, [trigger]],
    [{ properties: { 'faas.trigger': 'other' } }, [trigger]],
  ])
    assert.deepEqual(missing(see({}), see(change)), expected);
});
