// What the ledger costs, and what it does while storage misbehaves.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cloudEvent, has, until } from '../support/basics.mjs';
import { all, callsDuring, idBeside, itemsOf, tableOf } from './tools.mjs';

export function storage(gateway) {
  const events = (length, fields) => Array.from({ length }, () => cloudEvent(fields));
  const isStored = (row) => row.success && row.properties['faas.name'] === 'store' && row.name.startsWith('Handle');

  test('events in large requests take fewer than three storage calls each, dates in their data or not', async () => {
    // 12 events in one partition share transactions as 100 do in 16.
    const request = (fields) =>
      process.env.FULL_SIZE
        ? events(100, fields)
        : events(12, fields).map((event) => ({ ...event, id: idBeside('a') }));
    const requests = [request(), request({ data: { at: new Date() } })];
    await gateway.reaches((await gateway.post(cloudEvent())).body.events[0].id, 'stored');
    const calls = await callsDuring(gateway, async () => {
      await Promise.all(requests.map((batch) => gateway.post(batch)));
      await gateway.idle();
      await gateway.call('/api/stuck-events');
    });
    const count = requests.flat().length;
    assert.equal((await all((await tableOf(gateway, 'ledger')).listEntities())).length, count + 1);
    assert.deepEqual(await all((await tableOf(gateway, 'inflight')).listEntities()), []);
    assert.ok(calls.length < 3 * count, `${calls.length} calls`);
    const reads = calls.filter(({ method }) => method === 'GET');
    assert.ok(reads.length < requests[1].length, `${reads.length} reads`);
  });

  test('events whose transaction one of them spoils are all entered, once', async () => {
    // One partition's transactions are spoilt by an id, and another's by events that have been entered before.
    const ids = ['line\u2028break', 'a', ...[1, 2, 3].flatMap(() => ['line\u2028break', 'a'].map(idBeside))];
    const batch = ids.map((id) => cloudEvent({ id, type: 'spoilt', subject: 'line\u2028break \0 --changeset' }));
    gateway.faults.set({ eventGrid: { lose: 1 } });
    await gateway.post(batch.slice(0, 4));
    gateway.faults.set({});
    has(await gateway.post([...batch, batch[7]]), { status: 202 });
    await gateway.idle();
    // `store` would enter an event that `ingest` had not, but without that first hop.
    const stored = await itemsOf(gateway, '/api/events?type=spoilt&status=stored');
    assert.deepEqual(
      stored.map(({ hops }) => hops[0].name),
      Array(8).fill('ingest'),
    );
    assert.equal((await itemsOf(gateway, `/api/events?subject=${encodeURIComponent(batch[0].subject)}`)).length, 8);
  });

  test('where answers are lost after the write, every event is stored and listed once', async () => {
    const batch = events(15, { type: 'unanswered' });
    gateway.faults.set({ storage: { dropAnswer: 0.2 }, seed: 1 });
    await until(async () => (await gateway.post(batch)).status === 202);
    const stored = () =>
      new Set(
        gateway.rows
          .all()
          .filter((row) => isStored(row) && row.name === 'Handle unanswered')
          .map((row) => row.properties['messaging.message.id']),
      );
    await until(() => stored().size === 15, 90);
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
}
