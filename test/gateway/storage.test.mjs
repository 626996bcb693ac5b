// What the ledger costs, and what it does while storage misbehaves.
import assert from 'node:assert/strict';
import { after, afterEach, test } from 'node:test';
import { cloudEvent, has, until } from '../support/basics.mjs';
import { runGateway } from '../support/stack.mjs';
import { all, callsDuring, itemsOf, NO_TIMERS, tableOf } from './tools.mjs';

const gateway = await runGateway(NO_TIMERS);
after(gateway.stop);
afterEach(() => gateway.faults.set({}));

const events = (length, fields) => Array.from({ length }, () => cloudEvent(fields));
const isStored = (row) => row.success && row.properties['faas.name'] === 'store' && row.name.startsWith('Handle');

test('events in requests of 100 take fewer than three storage calls each, dates in their data or not', async () => {
  await gateway.whole((await gateway.post(cloudEvent())).body.traceId, 3);
  const calls = await callsDuring(gateway, async () => {
    await Promise.all([gateway.post(events(100)), gateway.post(events(100, { data: { at: new Date() } }))]);
    await until(() => gateway.rows.all().filter(isStored).length === 201, 90);
    await gateway.call('/api/stuck-events');
  });
  assert.deepEqual(await all((await tableOf(gateway, 'inflight')).listEntities()), []);
  assert.ok(calls.length < 3 * 200, `${calls.length} calls`);
});

test('events whose transaction one of them spoils are all entered, once', async () => {
  const batch = events(40, { type: 'spoilt', subject: 'line\u2028break \0 --changeset' });
  batch[0].id = 'line\u2028break';
  gateway.faults.set({ eventGrid: { lose: 1 } });
  await gateway.post(batch.slice(0, 20));
  gateway.faults.set({});
  has(await gateway.post([...batch, batch[39]]), { status: 202 });
  await until(async () => (await itemsOf(gateway, '/api/events?type=spoilt&status=stored')).length === 40, 60);
  assert.equal((await itemsOf(gateway, `/api/events?subject=${encodeURIComponent(batch[0].subject)}`)).length, 40);
});

test('where answers are lost after the write, every event is stored and listed once', async () => {
  const batch = events(30, { type: 'unanswered' });
  gateway.faults.set({ storage: { dropAnswer: 0.2 }, seed: 1 });
  await until(async () => (await gateway.post(batch)).status === 202);
  const stored = () =>
    new Set(
      gateway.rows
        .all()
        .filter((row) => isStored(row) && row.name === 'Handle unanswered')
        .map((row) => row.properties['messaging.message.id']),
    );
  await until(() => stored().size === 30, 90);
  gateway.faults.set({});
  const listed = await itemsOf(gateway, '/api/events?type=unanswered');
  assert.deepEqual(listed.map(({ id, status }) => [id, status]).sort(), batch.map(({ id }) => [id, 'stored']).sort());
  assert.deepEqual(await itemsOf(gateway, '/api/dead-letters?'), []);
});

test('a sweep outlasts an outage that uses up the retries of its calls', async (t) => {
  await gateway.runTimer('sweep');
  let refusals = 6;
  t.mock.method(
    gateway.faults,
    'strikes',
    (service, fault) => service === 'storage' && fault === 'fail' && refusals-- > 0,
  );
  await gateway.runTimer('sweep');
  assert.ok(refusals < 0);
});
