import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { summaryOf } from '../../dist/cli/commands/trace.js';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { NO_TIMERS } from '../gateway/tools.mjs';
import { CLI, cloudEvent, ENV, folderWith, has, until } from '../support/basics.mjs';
import { badlyDeployed, recover } from './bad-deploy.mjs';

const LETTERS = process.env.FULL_SIZE ? 120 : 6;
const gateway = await badlyDeployed(NO_TIMERS);
after(() => gateway.stop());
const { run, json } = gateway;

async function letterFor(id) {
  await gateway.toTopic('events', [cloudEvent({ id, type: 'tracehop.sample.order' })]);
  return gateway.letter(({ eventId }) => eventId === id);
}

test('letters are grouped, replayed by a command that is killed once, and each stored once', () =>
  recover(gateway, LETTERS));

test('events are listed by filter, the newest first, and replayed to one subscriber', async () => {
  for (const id of ['first', 'second']) {
    await gateway.post(cloudEvent({ id, type: 'parcel.sent', subject: `parcels/${id}` }));
    await gateway.reaches(id, 'stored');
  }
  const { text } = await run('events', '--type', 'parcel.*', '--since', '1h');
  assert.match(text, /^\S+ {2}stored +parcel\.sent {2}second {2}parcels\/second {2}trace \w{32}\n.* first .*\n$/);
  assert.equal((await json('events', '--type', 'order.*', '--limit', 'all')).length, LETTERS);

  const replay = ['events', 'replay', 'billing', '--subject', 'parcels/*'];
  assert.equal((await run(...replay, '--dry-run')).text, '2 events would be replayed.\n');
  assert.deepEqual(await json(...replay), [{ matched: 2, replayed: 2, skipped: [], dryRun: false }]);
  assert.match((await run('events', 'replay', 'biling')).text, /answered 400: .*billing/);
  const refused = await run('events', '--since', 'yesterday', '--until', 'today');
  assert.deepEqual(refused.text.match(/query\.\w+/g), ['query.since', 'query.until']);
});

test('one letter is read, and replayed with corrected data', async () => {
  const { id } = await letterFor('to-correct');
  has((await json('letters', 'show', id))[0], { event: { data: { n: 1 } }, reason: /orderId/ });
  const folder = folderWith({ 'wrong.json': { orderId: 7 }, 'right.json': { orderId: 'A-1', total: 5 } });
  assert.match(
    (await run('letters', 'replay', id, '--data', join(folder, 'wrong.json'))).text,
    /answered 400: .*data\.orderId/,
  );
  assert.match(
    (await run('letters', 'replay', id, '--data', join(folder, 'right.json'))).text,
    /^Replayed as event to-correct/,
  );
  await gateway.reaches('to-correct', 'stored');
  has((await json('events', 'show', 'to-correct', '--follow'))[0], { data: { total: 5 }, letters: [id] });
});

test('letters are discarded by filter or id, and not by a dry run', async () => {
  const [, { id }] = await Promise.all([letterFor('by-filter'), letterFor('by-id')]);
  assert.equal((await run('letters', 'discard', '--dry-run')).text, '2 dead letters would be discarded.\n');
  assert.equal((await run('letters', 'discard', '--event', 'by-filter')).text, '1 dead letter discarded.\n');
  assert.equal((await run('letters', 'discard', id)).text, '1 dead letter discarded.\n');
  assert.equal((await run('letters')).text, 'No dead letters match.\n');
  const reason = /^Stopped at route in tracehop, as a dead letter: .*orderId.* It was discarded by local-admin at /;
  for (const eventId of ['by-filter', 'by-id'])
    await until(async () => {
      const found = summaryOf(await investigate(eventId, storeSource(gateway.rows)));
      assert.equal(found.findings.length, 1);
      return has(found.findings[0], { state: 'stopped', eventId, reason }) ?? true;
    });
});

test('--follow prints the last events, and then each change once', async (t) => {
  const args = [CLI, 'events', '--type', 'parcel.*', '--limit', '1', '--follow', '--json'];
  const child = spawn(process.execPath, args, { env: { ...ENV, ...gateway.env } });
  t.after(() => child.kill());
  let text = '';
  child.stdout.on('data', (chunk) => (text += chunk));
  const stored = () =>
    text
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ status }) => status === 'stored');
  await until(() => stored().length === 1);
  for (const id of ['third', 'fourth']) {
    await gateway.post(cloudEvent({ id, type: 'parcel.sent' }));
    await until(() => stored().at(-1).id === id);
  }
  assert.deepEqual(
    stored().map(({ id }) => id),
    ['second', 'third', 'fourth'],
  );
});

test('a caller who is no admin is told which role it takes', async () => {
  const { authorization } = await gateway.as('user');
  const { code, text } = await run('letters', '--token', authorization.split(' ')[1]);
  assert.equal(code, 1);
  assert.match(text, /answered 403: .*the role admin/);
});
