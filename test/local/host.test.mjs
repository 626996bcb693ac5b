// The shapes are those that Azure/azure-functions-nodejs-e2e-tests expects of the real host, and those that the worker's
// own tests hand to it. The app here does not use tracehop.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { EventHubProducerClient } from '@azure/event-hubs';
import { cloudEvent, gridEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

function plain({ app, output }) {
  const order = [];
  const tell = (name) => (input, context) =>
    void context.log(JSON.stringify({ name, input, metadata: context.triggerMetadata, retry: context.retryContext }));
  const hub = (name, options) =>
    app.eventHub(name, { connection: 'EventsHub', eventHubName: name, handler: tell(name), ...options });
  hub('one', { cardinality: 'one' });
  hub('many', { cardinality: 'many' });
  hub('bytes', { cardinality: 'many', dataType: 'binary' });
  hub('relay', {
    cardinality: 'many',
    return: output.eventHub({ connection: 'EventsHub', eventHubName: 'many' }),
    handler: (all) => all,
  });
  const failing = (name) => (input, context) => (tell(name)(input, context), Promise.reject(new Error('no')));
  hub('throws', { retry: { strategy: 'fixedDelay', maxRetryCount: 2, delayInterval: 1 }, handler: failing('throws') });
  hub('hangs', { handler: (input, context) => new Promise(() => tell('hangs')(input, context)) });
  app.eventGrid('grid', {
    handler: (event, context) => (event.type === 'bad' ? failing('bad') : tell('grid'))(event, context),
  });

  app.hook.appStart(() => order.push('start'));
  app.hook.preInvocation(() => order.push('pre'));
  app.hook.postInvocation(() => order.push('post'));
  app.hook.appTerminate(() => console.log('terminated'));
  app.http('echo', {
    route: 'echo/{n:int}/{rest?}',
    methods: ['GET', 'POST'],
    handler: async (request, { traceContext }) => ({
      cookies: [{ name: 'a', value: 'b', sameSite: 'Strict' }],
      jsonBody: { params: request.params, q: request.query.get('q'), body: await request.text(), order, traceContext },
    }),
  });
  app.get('off', () => ({}));
  app.get('throwsHttp', () => Promise.reject(new Error('no')));
}

const app = await runApp(plain, {
  host: { version: '2.0' },
  env: { 'AzureWebJobs.off.Disabled': 'true', TZ: 'Asia/Tokyo', TRACEHOP_CLOCK_SPEED: '100000' },
});
after(app.stop);

const told = (name) =>
  app.output.filter((line) => line.startsWith(`{"name":"${name}"`)).map((line) => JSON.parse(line));
async function produce(hub, events, options) {
  const producer = new EventHubProducerClient((await app.host.app()).settings.EventsHub, hub);
  await producer.sendBatch(events, options).finally(() => producer.close());
}

test('HTTP: route values, query, body, cookies, hooks in order, and a span of the host in the trace of the caller', async () => {
  const { traceId, spanId, traceparent } = newCaller();
  const { body, headers } = await app.call('/API/echo/7/a%20b?q=1', { body: 'text', headers: { traceparent } });
  has(body, { params: { n: '7', rest: 'a b' }, q: '1', body: 'text', order: ['start', 'pre', 'post'] });
  assert.equal(headers['set-cookie'], 'a=b; Path=/; SameSite=Strict');
  const row = only(await app.whole(traceId), ({ kind }) => kind === 'request');
  assert.deepEqual(
    [row.name, row.parentId, body.traceContext.traceParent],
    ['echo', spanId, `00-${traceId}-${row.spanId}-01`],
  );
  assert.equal((await app.call('/api/echo/seven')).status, 404);
  has(await app.call('/api/throwsHttp'), { status: 500, text: '' });
});

test('a function that a setting switches off is not triggered', async () => {
  assert.equal((await app.call('/api/off')).status, 404);
});

test('Event Hubs, one: text stays text, JSON is parsed, and properties have their first letter lowered', async () => {
  await produce('one', [{ body: 'text' }, { body: { a: 1 }, properties: { 'Diagnostic-Id': 'x' } }], {
    partitionId: '2',
  });
  const [text, object] = await until(() => told('one').length === 2 && told('one'));
  assert.deepEqual(
    [text.input, object.input, object.metadata.properties],
    ['text', { a: 1 }, { 'diagnostic-Id': 'x' }],
  );
  has(object.metadata, { sequenceNumber: 1, enqueuedTimeUtc: /T[\d:.]+$/, partitionContext: { partitionId: '2' } });
});

test('Event Hubs, many: bodies alone, with parallel arrays, and an output binding makes an event of each item', async () => {
  await produce(
    'many',
    [1, 2].map((n) => ({ body: { n }, properties: { n } })),
    { partitionKey: 'k' },
  );
  has(await until(() => told('many')[0]), {
    input: [{ n: 1 }, { n: 2 }],
    metadata: { propertiesArray: [{ n: 1 }, { n: 2 }], partitionKeyArray: ['k', 'k'] },
  });
  await produce('relay', [{ body: { n: 3 } }, { body: { n: 4 } }]);
  has(await until(() => told('many')[1]), { input: [{ n: 3 }, { n: 4 }] });
});

test('Event Hubs: only binary bodies keep a large integer', async () => {
  const body = Buffer.from('9007199254740993');
  await Promise.all(['bytes', 'one'].map((hub) => produce(hub, [{ body }])));
  assert.deepEqual(Buffer.from((await until(() => told('bytes')[0])).input[0]), body);
  assert.equal((await until(() => told('one')[2])).input, 9007199254740992);
});

test('the checkpoint moves past a throw, once the retries are spent', async () => {
  await produce('throws', [{ body: 'lost' }], { partitionId: '0' });
  await until(() => app.hubs.checkpoint('throws', '$Default', '0') === 0);
  assert.deepEqual(
    told('throws').map(({ retry }) => retry.retryCount),
    [0, 1, 2],
  );
});

test('a batch that a kill cut short is delivered again', async () => {
  await produce('hangs', [{ body: 'kept' }]);
  await until(() => told('hangs').length === 1);
  await app.host.restart('kill');
  await until(() => told('hangs').length === 2);
  assert.ok(!app.output.includes('terminated'));
});

test('Event Grid: each topic takes one schema, and fills in what the service does', async () => {
  const publish = async (topic, json) => (await app.call(`/_tracehop/topics/${topic}`, { json })).status;
  assert.deepEqual(
    [
      await publish('events', [gridEvent()]),
      await publish('classic', [cloudEvent()]),
      await publish('events', [cloudEvent({ data: 'x'.repeat(1_050_000) })]),
    ],
    [400, 400, 413],
  );
  assert.equal(await publish('classic', [gridEvent()]), 200);
  has(await until(() => only(told('grid'))), {
    input: { metadataVersion: '1', topic: /topics\/classic$/ },
    metadata: { data: { n: 1 } },
  });
});

test("Event Grid: a failing event is tried on the service's schedule for a day, then given up", async () => {
  await app.toTopic('events', [cloudEvent({ type: 'bad' })]);
  await until(() => app.output.some((line) => /gave up.*TimeToLiveExceeded/.test(line)));
  // The first try, and one after each of 10 s, 30 s, 1, 5, 10 and 30 min, and 1, 3, 6 and 12 h.
  assert.equal(told('bad').length, 11);
});

test('faults are switched on over HTTP, and a wrong one is named', async () => {
  const set = (json) => app.call('/_tracehop/faults', { method: 'PUT', json });
  has(await set({ eventGrid: { fial: 1 } }), { status: 400, body: { detail: /fial/ } });
  await set({ eventGrid: { throttle: 1 } });
  has(await app.call('/_tracehop/topics/events', { json: [cloudEvent()] }), { status: 429 });
  await set({ eventGrid: { duplicate: 1 } });
  await app.toTopic('events', [cloudEvent({ id: 'twice' })]);
  await until(() => told('grid').filter(({ input }) => input.id === 'twice').length === 2);
});
