import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cloudEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { beforeCalls } from './tools.mjs';

export function failures(gateway) {
  const stuck = async () => (await gateway.call('/api/stuck-events')).body.items.map(({ id }) => id);
  const verdict = async (id) => (await gateway.call(`/_tracehop/api/trace?id=${id}`)).body[0].verdict;
  const metric = (name, test) =>
    until(() => gateway.rows.all().some((row) => row.name === name && test(row.value, row.properties)));

  test('with Event Grid down the answer is 503, the event never looks stuck, and a retry is stored', async () => {
    const [event, headers] = [cloudEvent(), { 'idempotency-key': 'retry' }];
    gateway.faults.set({ eventGrid: { fail: 1 } });
    const refused = await gateway.post(event, headers);
    has(refused, { status: 503, headers: { 'retry-after': '5' }, body: { unsent: [event.id] } });
    has((await gateway.entry(event.id)).body, { status: 'accepted', published: false, failure: /not sent/ });
    assert.deepEqual(await stuck(), []);
    await gateway.whole(refused.body.traceId);
    assert.match(
      (await verdict(refused.body.traceId)).lines.join(),
      /stopped at ingest in tracehop, which could not publish/,
    );

    gateway.faults.set({});
    const { body } = await gateway.post(event, headers);
    has((await gateway.reaches(event.id, 'stored')).body, {
      traceId: body.traceId,
      published: undefined,
      failure: undefined,
    });
  });

  test('an event that the topic finds fault with is a 422, not a 503 to be retried for ever', async (t) => {
    t.mock.method(gateway.grid, 'publish', () =>
      Promise.reject(Object.assign(new Error('bad source'), { status: 400 })),
    );
    has(await gateway.post(cloudEvent()), { status: 422, body: { detail: /Event Grid refused.*bad source/ } });
  });

  test('with storage down the answer is 503, and nothing is published', async () => {
    gateway.faults.set({ storage: { fail: 1 } });
    const { status, body } = await gateway.post(cloudEvent());
    assert.equal(status, 503);
    assert.ok(!(await gateway.whole(body.traceId)).some(({ name }) => name.startsWith('Publish')));
  });

  test('with storage down a stream of events is a 503, like a page', async () => {
    assert.equal((await gateway.call('/api/events')).status, 200);
    gateway.faults.set({ storage: { fail: 1 } });
    const types = ['application/json', 'application/x-ndjson', 'text/csv', 'text/event-stream'];
    for (const answer of await Promise.all(types.map((accept) => gateway.call('/api/events', { headers: { accept } }))))
      has(answer, { status: 503, headers: { 'retry-after': '5', 'x-correlation-id': /./ }, body: { traceId: /./ } });
  });

  test('a body on the hub that is not JSON is a dead letter with its bytes, and its neighbours are stored', async () => {
    const [before, behind, bytes] = [cloudEvent(), cloudEvent(), Buffer.from([0xff, 0xfe, 0x7b])];
    await gateway.toHub('events', [{ body: before }, { body: bytes }, { body: behind }]);
    for (const { id } of [before, behind]) await gateway.reaches(id, 'stored');
    const { id } = await gateway.letter(({ reason }) => /not an event/.test(reason));
    has((await gateway.call(`/api/dead-letters/${id}`)).body, { hop: 'store', base64: bytes.toString('base64') });
    assert.equal((await gateway.call(`/api/dead-letters/${id}`, { method: 'DELETE' })).status, 204);
    assert.equal((await gateway.call(`/api/dead-letters/${id}`)).status, 404);
  });

  test("a direct publisher's wrong data is a dead letter, and the trace says where and why", async () => {
    const { traceId, traceparent } = newCaller();
    const event = cloudEvent({ type: 'tracehop.sample.order', data: { orderId: 'a' }, traceparent });
    await gateway.toTopic('events', [event]);
    has((await gateway.reaches(event.id, 'dead-lettered')).body, { traceId, failure: /^data\.total/ });
    assert.equal((await gateway.entry(event.id, await gateway.as('user'))).body.failure, undefined);
    await gateway.whole(traceId);
    assert.match(only((await verdict(traceId)).lines), /stopped at route in tracehop, as a dead letter: data\.total/);
    await metric('gateway.deadLetters', (value, { hop }) => value === 1 && hop === 'route');
  });

  test('while storage is down the checkpoint stays, through a kill too, and every event is stored afterwards', async () => {
    const events = Array.from({ length: 5 }, () => cloudEvent());
    const checkpoint = () => gateway.hubs.checkpoint('events', 'ledger', '0');
    await until(() => checkpoint() === gateway.hubs.lastSequenceNumber('events', '0'));
    const before = checkpoint();
    gateway.faults.set({ storage: { fail: 1 } });
    await gateway.toHub(
      'events',
      events.map((body) => ({ body })),
      { partition: '0' },
    );
    await until(() => gateway.output.filter((line) => line.startsWith('store failed')).length >= 2, 60);
    await gateway.host.restart('kill');
    assert.equal(checkpoint(), before);
    gateway.faults.set({});
    for (const { id } of events) await gateway.reaches(id, 'stored');
  });

  test('what Event Grid gives up on is collected in its own trace, and replayed as its first sender', async () => {
    const [admin, user] = await Promise.all([gateway.as('admin', 'red'), gateway.as('user', 'red', 'sender')]);
    const [small, large] = [
      cloudEvent({ publishtime: 'its own', data: 'at 2031-03-04T10:15:30.000Z' }),
      cloudEvent({ data: 'x'.repeat(1_000_000) }),
    ];
    gateway.faults.set({ eventHub: { fail: 1 } });
    const { traceId } = (await gateway.post([small, large], user)).body;
    // Each try takes a second, so the events are aged until only the last 15 seconds of their day are left.
    for (const delivery of gateway.grid.pending.values()) delivery.waited = 86_400_000 - 15_000;
    await until(() => gateway.grid.pending.size === 0, 90);
    gateway.faults.set({});
    await gateway.runTimer('measure');
    await metric('gateway.stuckEvents', (value) => value === 2);
    await gateway.runTimer('collectDeadLetters');
    await until(async () =>
      /stopped at route in tracehop, as a dead letter: .*TimeToLiveExceeded/.test(
        (await verdict(traceId)).lines.join(),
      ),
    );
    await gateway.runTimer('sweep');

    for (const event of [small, large]) {
      await gateway.reaches(event.id, 'dead-lettered', admin);
      const letter = await gateway.letter(({ eventId }) => eventId === event.id, admin);
      has(letter, { hop: 'Event Grid', traceId });
      const replay = (await gateway.call(`/api/dead-letters/${letter.id}/replay`, { method: 'POST', headers: admin }))
        .body;
      const { body } = await gateway.reaches(event.id, 'stored', admin);
      has(body, { traceId: replay.traceId, createdBy: 'sender', data: event.data });
      assert.deepEqual(
        body.hops.map(({ name }) => name),
        ['ingest', 'dead-letter', 'replay', 'route', 'store'],
      );
      assert.equal(
        only(await gateway.whole(replay.traceId, 3), ({ name }) => name.endsWith('/replay')).links[0].traceId,
        traceId,
      );
    }
    assert.deepEqual((await gateway.call('/api/dead-letters', { headers: admin })).body.items, []);
    assert.equal((await gateway.call('/api/dead-letters?replayed=true', { headers: admin })).body.items.length, 2);
  });

  test('consumer lag is a metric', async (t) => {
    await gateway.runTimer('measure');
    await metric('gateway.consumerLag', (value) => value === 0);
    const measured = () => metric('gateway.consumerLag', (value) => value === 7);
    // None of the events is stored until they have been counted.
    beforeCalls(t, gateway, ({ method, url }) => method === 'POST' && url.endsWith('/ledger') && measured());
    const events = Array.from({ length: 7 }, () => cloudEvent());
    await gateway.toHub(
      'events',
      events.map((body) => ({ body })),
      { partition: '1' },
    );
    await gateway.runTimer('measure');
    await measured();
  });

  test('retention deletes stored events and their payloads, and keeps dead letters', async () => {
    const [kept, old] = [cloudEvent({ type: 'tracehop.sample.order' }), cloudEvent({ data: 'x'.repeat(100_000) })];
    await gateway.toTopic('events', [kept, old]);
    await Promise.all([gateway.reaches(kept.id, 'dead-lettered'), gateway.reaches(old.id, 'stored')]);
    const payloads = await gateway.storage.container('payloads');
    assert.equal((await payloads.listBlobsFlat().next()).done, false);
    await until(async () => {
      await gateway.runTimer('sweep');
      return (await gateway.entry(old.id)).status === 404 && (await payloads.listBlobsFlat().next()).done;
    });
    await gateway.reaches(kept.id, 'dead-lettered');
    await gateway.letter(({ eventId }) => eventId === kept.id);
  });
}
