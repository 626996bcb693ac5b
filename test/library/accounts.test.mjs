// What a run says of itself: its sends, its errors, its orders, and where they end.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { keyValues } from '../../dist/shared/rows/key-values.js';
import { hashKey } from '../../dist/shared/telemetry/keys/hash.js';
import { newCaller, only } from '../support/basics.mjs';

let th, events, handler, topic, queue;
const kit = await startTestApp(
  async () => {
    const { app, output } = await import('@azure/functions');
    [th, events] = await Promise.all([import('tracehop'), import('tracehop/events')]);
    th.setup({
      keys: {
        orderId: ['orders[*].orderId', 'orderIds', 'orderId', 'data.orderId'],
        email: { path: 'to', hash: true },
      },
      processors: [(row) => !row.name.includes('noise')],
      logLevel: 'info,quiet=critical',
      endsAt: 'never',
    });
    topic = events.eventGridPublisher({ connection: 'Topic' });
    queue = output.storageQueue({ connection: 'Storage', queueName: 'packing' });
    const common = { extraOutputs: [queue], handler: (...args) => handler(...args) };
    const bus = { ...common, connection: 'Bus', queueName: 'orders' };
    app.post('orders', common);
    app.serviceBusQueue('one', bus);
    app.serviceBusQueue('quiet', bus);
    app.serviceBusQueue('many', { ...bus, cardinality: 'many' });
    app.serviceBusQueue('manual', { ...bus, autoCompleteMessages: false });
    app.storageQueue('pack', { ...common, connection: 'Storage', queueName: 'packing' });
  },
  {
    Topic: 'Endpoint=http://127.0.0.1:1/orders;AccessKey=k',
    TRACEHOP_ENDS_AT: 'ship, refund',
    TRACEHOP_WITHIN: '15m',
  },
);

const event = (data) => ({ type: 'order.placed', source: '/shop', data });
const runOf = ({ rows }) => rows.findLast(({ kind }) => kind === 'request');
const said = (row, name) => row.properties[`tracehop.${name}`];
const post = (json, headers) => kit.request('/api/orders', { json, headers });
const deliver = (name, body, applicationProperties) => kit.serviceBus(name, [{ body, applicationProperties }]);
const sends = ({ rows }) => rows.filter(({ name }) => name.startsWith('Publish'));

test('a run counts its sends, by publisher and by binding, failed ones too', async () => {
  handler = async (_message, context) => {
    await th.dependency('Price', () => topic.publish(event({})));
    await assert.rejects(topic.publish(event('x'.repeat(1_100_000))));
    context.extraOutputs.set(queue, [{}, {}]);
  };
  const result = await deliver('one', {});
  assert.deepEqual([said(runOf(result), 'sent'), sends(result).length], ['4', 4]);
  handler = () => undefined;
  assert.equal(said(runOf(await deliver('one', {})), 'sent'), undefined);
});

test('a message that is handled by itself counts its own sends and errors', async () => {
  handler = (_messages, context) =>
    events.handleEvents(({ body }) => (body.orderId === 1 ? topic.publish(event({})) : context.error('declined')));
  const { rows } = await kit.serviceBus('many', [{ body: { orderId: 1 } }, { body: { orderId: 2 } }]);
  const counts = rows.filter(({ kind }) => kind === 'request');
  assert.deepEqual(
    counts.map((row) => `${row.properties.orderId} ${said(row, 'sent')} ${said(row, 'errors')}`).sort(),
    ['1 1 undefined', '2 undefined 1', 'undefined undefined undefined'],
  );
});

test('errors are counted where they were logged and written', async () => {
  handler = async (_message, context) => {
    context.error('first');
    context.error('noise');
    context.warn(new Error('only a warning'));
    await th.flush();
    th.trackException(new Error('second'));
    throw new Error('its own');
  };
  assert.equal(said(runOf(await deliver('one', {})), 'errors'), '2');
  handler = (_message, context) => context.error('hidden');
  assert.equal(said(runOf(await deliver('quiet', {})), 'errors'), undefined);
});

test('the declared end is on requests and first runs that have the first key', async () => {
  handler = () => ({});
  const { traceparent } = newCaller();
  const results = [
    await post({ orderId: 1 }, { traceparent }),
    await deliver('one', { orderId: 1 }),
    await deliver('one', { orderId: 1 }, { traceparent }),
    await post({ to: 'ada@example.com' }),
  ];
  handler = () => th.currentOperation().setProperty('orderId', 7);
  results.push(await deliver('one', {}));
  const ends = 'ship,refund;900';
  assert.deepEqual(
    results.map((result) => said(runOf(result), 'ends')),
    [ends, ends, undefined, undefined, ends],
  );
});

for (const [shape, body] of [
  ['a wildcard', { orders: [{ orderId: 'A-1' }, {}, { orderId: 2 }, { orderId: 'A-1' }] }],
  ['a value that is a list', { orderIds: ['A-1', 2, { card: 4111 }] }],
  ['a body that is a list', [{ orderId: 'A-1' }, { orderId: 2 }]],
]) {
  test(`${shape} gives several values, on the run and not on its logs`, async () => {
    handler = (_input, context) => context.log('hello');
    for (const result of [await post(body), await deliver('one', body)]) {
      assert.deepEqual([runOf(result).properties.orderId, said(runOf(result), 'keys')], ['["A-1","2"]', 'orderId']);
      assert.equal(only(result.rows, 'hello').properties.orderId, undefined);
    }
  });
}

test("a send has its own message's keys, or else its run's, which the next run gets", async () => {
  handler = async ({ orders }, context) => {
    await topic.publish([...orders.map(event), event({ manifest: 1 })]);
    context.extraOutputs.set(queue, [orders[1], { orders }]);
  };
  const result = await deliver('one', { orders: [{ orderId: 1 }, { orderId: 2 }] });
  const both = '["1","2"]';
  assert.deepEqual(
    sends(result).map(({ properties }) => properties.orderId),
    ['1', '2', both, '2', both],
  );
  handler = (_message, context) => context.log('hello');
  const next = await deliver('one', {}, result.published[2].event.extensionAttributes);
  assert.deepEqual([runOf(next).properties.orderId, only(next.rows, 'hello').properties.orderId], [both, undefined]);
});

test('values that do not fit go on rows under the run, and hashed ones stay hashed', async () => {
  handler = () => undefined;
  const orderIds = Array.from({ length: 3000 }, (_, i) => `Ä-${i}`);
  const result = await deliver('one', { orderIds, to: ['ada@example.com', 'ADA@example.com', 'bob@example.com'] });
  const run = runOf(result);
  const more = result.rows.filter((row) => row.name === 'tracehop.keys' && row.parentId === run.spanId);
  assert.deepEqual(
    [run, ...more].flatMap((row) => keyValues(row, 'orderId')),
    orderIds,
  );
  for (const row of [run, ...more]) assert.ok(Buffer.byteLength(row.properties.orderId) <= 8192);
  assert.deepEqual(keyValues(run, 'email'), [hashKey('ada@example.com'), hashKey('bob@example.com')]);
});

test('one value that looks like a list stays one value', async () => {
  assert.deepEqual(keyValues(runOf(await deliver('one', { orderId: '["1","2"]' })), 'orderId'), ['["1","2"]']);
});

test('conclude() is on the run, or on a row of its own for the order that it names', async () => {
  handler = () => th.currentOperation().conclude('duplicate');
  assert.equal(said(runOf(await deliver('one', { orderId: 1 })), 'concluded'), 'duplicate');

  handler = () => th.currentOperation().conclude('fraud', 2);
  const result = await deliver('one', { orderIds: [1, 2] });
  const row = only(result.rows, 'tracehop.concluded');
  assert.deepEqual(
    [row.properties.orderId, said(row, 'concluded'), row.parentId, said(runOf(result), 'concluded')],
    ['2', 'fraud', runOf(result).spanId, undefined],
  );
});

test('after a failure that the platform never saw, nothing is tried again', async () => {
  const next = async (calling) => said(runOf(await calling), 'next');
  const fail = () => th.currentOperation().fail(new Error('declined'));
  handler = fail;
  assert.equal(await next(kit.storageQueue('pack', { body: {} })), 'drop');
  assert.equal(await next(deliver('one', {})), 'drop');
  handler = () => (fail(), { status: 200 });
  assert.equal(await next(post({})), 'drop');
  handler = () => (fail(), { status: 503 });
  assert.equal(await next(post({})), undefined);
  handler = () => (fail(), Promise.reject(new Error('thrown')));
  assert.equal(await next(kit.storageQueue('pack', { body: {} })), 'retry');

  handler = fail;
  const unsettled = runOf(await deliver('manual', {}));
  assert.deepEqual(
    [said(unsettled, 'next'), unsettled.properties['messaging.servicebus.disposition_status']],
    [undefined, 'none'],
  );
});
