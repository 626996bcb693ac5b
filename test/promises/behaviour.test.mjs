import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { SETTING_NAMES } from '../../dist/shared/telemetry/config/settings.js';
import * as basics from '../support/basics.mjs';
import * as command from '../support/command.mjs';
import * as stack from '../support/stack.mjs';
import { factsOfAnswer, factsOfRows } from './facts.mjs';
import { observeApp, observeCommands, observeOptions } from './observe-app.mjs';
import { observeGateway } from './observe-gateway.mjs';
import { observeOrders } from './observe-orders.mjs';
import { missing, released, RELEASES } from './record.mjs';
import { readRecord } from './released-api.mjs';

const support = { ...basics, ...command, ...stack };
const HASHES = {
  d9d6d6d: '5404b1ad8610ca583a0e39d78bf04f014f85c0b8d503bf55a3994a2d73531b47',
  '4fe20c7': '3e1e4afd959f87a90a97fb39e45294ff426daab0dc25b00d5884eec0322b3f09',
};
const keeps = (release, part, seen) =>
  assert.deepEqual(missing(JSON.parse(released(release, 'behaviour.json'))[part], seen), []);

test('the records of the releases have not been edited', () => {
  for (const release of RELEASES) {
    const hash = createHash('sha256');
    for (const name of readdirSync(join(import.meta.dirname, 'released', release)).sort())
      hash.update(released(release, name));
    assert.equal(hash.digest('hex'), HASHES[release], release);
  }
});

test('setup() takes the released options and settings', () => {
  const seen = observeOptions(support);
  for (const release of RELEASES) keeps(release, 'options', seen);
});

test('every released setting is known, and every released command has its flags', async () => {
  const known = [...SETTING_NAMES, ...Object.keys(stack.SAMPLE)];
  const partsOf = (lines) =>
    Object.fromEntries(lines.map((line) => [/^[a-z ]*[a-z]/.exec(line)[0], line.match(/--[\w-]+/g) ?? []]));
  const today = partsOf((await command.tracehop(['--help'])).text.match(/^tracehop .*/gm));
  for (const release of RELEASES) {
    const { settings, commands } = readRecord(released(release, 'api.txt'));
    assert.deepEqual(missing({ settings }, { settings: known }), []);
    assert.deepEqual(missing({ commands: Object.keys(partsOf(commands)) }, { commands: Object.keys(today) }), []);
    assert.deepEqual(missing(partsOf(commands), today), []);
  }
});

describe('on the local stack', { concurrency: 2 }, () => {
  test('the commands take the same arguments and give the same exit codes', async (t) => {
    const seen = await observeCommands(support, t);
    for (const release of RELEASES) keeps(release, 'commands', seen);
  });

  // Each release has a host.json and settings of its own, which its users still have.
  for (const release of RELEASES) {
    test(`an app's rows, and what its handlers receive, hold all that they held in ${release}`, async () =>
      keeps(release, 'app', await observeApp(support, release)));

    test(`the gateway's settings, routes, answers and rows, and what subscribers receive, are those of ${release}`, async () =>
      keeps(release, 'gateway', await observeGateway(support, release)));
  }

  test('orders through Service Bus, a queue and a blob have the rows and the verdicts of 4fe20c7', async () =>
    keeps('4fe20c7', 'orders', await observeOrders(support)));
});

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
