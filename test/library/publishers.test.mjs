import assert from 'node:assert/strict';
import { after, afterEach, test } from 'node:test';
import { has, only, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

function shop({ app, th, events }) {
  th.setup();
  const grid = events.eventGridPublisher({ connection: 'EventsTopic' });
  const hub = events.eventHubPublisher({ connection: 'EventsHub', hub: 'h' });
  const buffered = events.bufferedEventHubPublisher({
    connection: 'EventsHub',
    hub: 'h',
    onUnsent: ({ body }) => console.log(`unsent ${body.id}`),
  });
  app.post('publish', async (request) => {
    const { to, tag, sizes } = await request.json();
    const all = sizes.map((size, n) => ({ id: `${tag}-${n}`, type: 't', source: '/s', data: 'x'.repeat(size) }));
    if (to === 'buffer') {
      for (const [n, body] of all.entries()) await buffered.enqueue({ body, partitionKey: `key-${n % 2}` });
      return {};
    }
    const sending = to === 'grid' ? grid.publish(all) : hub.publish(all.map((body) => ({ body, partitionKey: 'k' })));
    return {
      jsonBody: await sending.then(
        () => [],
        ({ unsent }) => unsent.map(({ index }) => index),
      ),
    };
  });
  app.eventGrid('onGrid', { handler: () => undefined });
  const handler = events.eachEvent(({ partitionKey }, operation) => operation.annotate('key', partitionKey));
  app.eventHub('onHub', { connection: 'EventsHub', eventHubName: 'h', cardinality: 'many', handler });
}

const app = await runApp(shop);
after(app.stop);
afterEach(() => app.faults.set({}));

const publish = async (json) => (await app.call('/api/publish', { json })).body;
const indexes = (name, tag, success = true) =>
  app.rows
    .all()
    .flatMap((row) =>
      row.name === name && row.success === success && row.properties['messaging.message.id'].startsWith(tag)
        ? Number(row.properties['messaging.message.id'].split('-')[1])
        : [],
    )
    .sort((a, b) => a - b);

for (const [to, service] of [
  ['grid', 'eventGrid'],
  ['hub', 'eventHub'],
]) {
  test(`the ${to} publisher splits at the size limit, and names the one event that cannot fit`, async () => {
    assert.deepEqual(await publish({ to, tag: `${to}size`, sizes: [600_000, 600_000, 1_100_000, 600_000, 1] }), [2]);
    await until(() => indexes('Handle t', `${to}size`).join() === '0,1,3,4');
    // The publisher's rows are held until its request ends, so they can come in a later batch.
    await until(() => indexes('Publish t', `${to}size`).length === 4);
    assert.deepEqual(indexes('Publish t', `${to}size`, false), [2]);
  });

  test(`when the ${to} fails part-way, the events reported unsent are exactly those that never arrive`, async (t) => {
    let calls = 0;
    t.mock.method(app.faults, 'strikes', (name, fault) => name === service && fault === 'fail' && ++calls > 2);
    const unsent = await publish({ to, tag: `${to}part`, sizes: Array(4).fill(600_000) });
    assert.equal(unsent.length, 2);
    await until(
      () => indexes('Handle t', `${to}part`).join() === [0, 1, 2, 3].filter((n) => !unsent.includes(n)).join(),
    );
  });
}

test('the buffered producer tells of an event that it could not send', async () => {
  app.faults.set({ eventHub: { fail: 1 } });
  await publish({ to: 'buffer', tag: 'buffer', sizes: [1] });
  await until(() => app.output.includes('unsent buffer-0'));
  has(await until(() => only(app.rows.all(), ({ properties }) => properties['messaging.message.id'] === 'buffer-0')), {
    success: false,
  });
});

test("the buffered producer sends each event's partition key, and keeps a key's order", async () => {
  await publish({ to: 'buffer', tag: 'keyed', sizes: Array(6).fill(1) });
  await until(() => indexes('Handle t', 'keyed').length === 6);
  const arrived = app.rows
    .all()
    .filter(({ name, properties }) => name === 'Handle t' && properties['messaging.message.id'].startsWith('keyed'))
    .map(({ properties }) => properties)
    .sort(
      (a, b) => a['messaging.eventhubs.message.sequence_number'] - b['messaging.eventhubs.message.sequence_number'],
    );
  const under = (key) => arrived.filter((one) => one.key === key).map((one) => one['messaging.message.id']);
  assert.deepEqual(
    [under('key-0').join(), under('key-1').join()],
    ['keyed-0,keyed-2,keyed-4', 'keyed-1,keyed-3,keyed-5'],
  );
});
