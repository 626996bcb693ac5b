import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { cloudEvent, gridEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

function shop({ app, output, th, events, load }) {
  th.setup({
    baggage: ['orderId'],
    legacyCorrelation: true,
    extractor: ({ get }) => get('x-own-trace') && { traceId: get('x-own-trace') },
  });
  const cloud = events.eventGridPublisher({ connection: 'EventsTopic' });
  const classic = events.eventGridPublisher({ connection: 'ClassicTopic', schema: 'EventGrid' });
  const hub = events.eventHubPublisher({ connection: 'EventsHub', hub: 'each' });
  const buffered = events.bufferedEventHubPublisher({ connection: 'EventsHub', hub: 'each', onUnsent: console.error });
  const route = (name, handler, options) => app.http(name, { methods: ['GET', 'POST'], handler, ...options });

  route('headers', () => ({ jsonBody: th.traceHeaders() }));
  route('publish', async () => {
    th.currentOperation().setProperty('orderId', 'A, é=1');
    await cloud.publish({ type: 'cloud', source: '/shop', data: [1, 2] });
    await classic.publish({ eventType: 'classic', subject: 's', dataVersion: '1', data: { n: 1 } });
    await hub.publish({ type: 'hub', body: { n: 1 } });
  });
  route('buffered', () => buffered.enqueue({ type: 'buffered', body: {} }));
  route('plainSdk', async () => {
    const { AzureKeyCredential, EventGridPublisherClient } = load('@azure/eventgrid');
    const endpoint = /Endpoint=([^;]+)/.exec(process.env.EventsTopic)[1];
    await new EventGridPublisherClient(endpoint, 'CloudEvent', new AzureKeyCredential('k'), {
      allowInsecureConnection: true,
    }).send([{ type: 'plain', source: '/shop', data: {} }]);
    const producer = new (load('@azure/event-hubs').EventHubProducerClient)(process.env.EventsHub, 'each');
    await producer.sendBatch([{ body: { type: 'plain' } }]);
    await producer.close();
  });
  const toGrid = output.eventGrid({ topicEndpointUri: 'ClassicTopic', topicKeySetting: 'Key' });
  const toHub = output.eventHub({ connection: 'EventsHub', eventHubName: 'each' });
  route(
    'bindings',
    (_request, context) => {
      context.extraOutputs.set(toGrid, {
        id: '1',
        subject: 's',
        eventType: 'bound',
        eventTime: new Date(),
        dataVersion: '1',
        data: {},
      });
      context.extraOutputs.set(toHub, [{ type: 'bound' }]);
    },
    { extraOutputs: [toGrid, toHub] },
  );
  route('later', (request, context) => {
    const work = async () => {
      await new Promise((resolve) => setTimeout(resolve, 100));
      context.log('late line');
    };
    void th.background('Later', work, { as: request.query.get('as') });
  });

  app.eventGrid('onGrid', { handler: (event, context) => context.log(JSON.stringify(event.data)) });
  app.http('webhook', { methods: ['POST', 'OPTIONS'], handler: events.eventGridWebhook(() => console.log('hooked')) });
  const onHub = (name, handler, cardinality = 'many') =>
    app.eventHub(name, { connection: 'EventsHub', eventHubName: name, cardinality, handler });
  onHub('each', (_batch, context) => events.handleEvents(({ body }) => void (body.bad && context.error('bad event'))));
  onHub('unedited', (batch, context) => context.log(`${batch.length} events`));
  onHub('single', (body, context) => context.log(JSON.stringify(body)), 'one');
}

const app = await runApp(shop, { env: { TRACEHOP_SUBSCRIPTIONS: 'events=onGrid,classic=onGrid,hooks=webhook' } });
after(app.stop);

async function callAs(path, requests, headers) {
  const caller = newCaller();
  await app.call(`/api/${path}`, { headers: { traceparent: caller.traceparent, ...headers } });
  return app.whole(caller.traceId, requests);
}
const requestOf = async ({ traceId }) => only(await app.whole(traceId), ({ kind }) => kind === 'request');

for (const [name, headers] of Object.entries({
  'traceparent with its flag off': ({ traceId, spanId }) => ({ traceparent: `00-${traceId}-${spanId}-00` }),
  'a later version of traceparent': ({ traceId, spanId }) => ({ traceparent: `cc-${traceId}-${spanId}-01-more` }),
  'Request-Id': ({ traceId, spanId }) => ({ 'request-id': `|${traceId}.${spanId}.` }),
  'Diagnostic-Id': ({ traceparent }) => ({ 'diagnostic-id': traceparent }),
  'traceparent, before Request-Id': ({ traceparent }) => ({ traceparent, 'request-id': `|${newCaller().traceId}.1.` }),
  'Request-Id, beside a broken traceparent': ({ traceId, spanId }) => ({
    traceparent: 'x',
    'request-id': `|${traceId}.${spanId}.`,
  }),
})) {
  test(`a request continues from ${name}`, async () => {
    const caller = newCaller();
    await app.call('/api/headers', { headers: headers(caller) });
    assert.equal((await requestOf(caller)).parentId, caller.spanId);
  });
}

test("the app's own extractor is asked last", async () => {
  const [own, w3c] = [newCaller(), newCaller()];
  const traceOf = async (headers) => (await app.call('/api/headers', { headers })).body.traceparent.slice(3, 35);
  assert.equal(await traceOf({ 'x-own-trace': own.traceId }), own.traceId);
  assert.equal(await traceOf({ 'x-own-trace': own.traceId, traceparent: w3c.traceparent }), w3c.traceId);
});

test('invalid context starts a new trace, and an id that is not W3C stays searchable', async () => {
  const headers = {
    traceparent: `00-${'0'.repeat(32)}-${'1'.repeat(16)}-01`,
    tracestate: 'a=1',
    'request-id': '|legacy-root.1.',
  };
  const { status, body } = await app.call('/api/headers', { headers });
  assert.deepEqual([status, body.tracestate], [200, undefined]);
  has(await requestOf({ traceId: body.traceparent.slice(3, 35) }), {
    parentId: undefined,
    properties: { ai_legacyRootID: 'legacy-root' },
  });
});

test('tracestate and allowed baggage go on, in the legacy forms too', async () => {
  const { traceId, traceparent } = newCaller();
  const { body } = await app.call('/api/headers', {
    headers: { traceparent, tracestate: 'a=1 , b=2', 'correlation-context': 'orderId=7, secret=1' },
  });
  const { spanId, properties } = await requestOf({ traceId });
  assert.deepEqual(body, {
    traceparent: `00-${traceId}-${spanId}-01`,
    tracestate: 'a=1,b=2',
    baggage: 'orderId=7',
    'Request-Id': `|${traceId}.${spanId}.`,
    'Correlation-Context': 'orderId=7',
  });
  has(properties, { orderId: '7', secret: undefined });
});

for (const [name, data] of Object.entries({
  'OperationId and OperationParentId': ({ traceId, spanId }) => ({ OperationId: traceId, OperationParentId: spanId }),
  'those in another letter case, with a whole traceparent': ({ traceId, traceparent }) => ({
    operationID: traceId,
    operation_parentid: traceparent,
  }),
  'those with a legacy parent': ({ traceId, spanId }) => ({
    operationId: traceId,
    operationParentId: `|${traceId}.${spanId}.`,
  }),
  'traceparent, with a legacy id for tracestate': ({ traceparent }) => ({ traceparent, tracestate: '|abc.def.' }),
})) {
  test(`an Event Grid schema event continues from data with ${name}`, async () => {
    const caller = newCaller();
    await app.toTopic('classic', [gridEvent({ data: data(caller) })]);
    has(await requestOf(caller), { name: 'Handle test.happened', parentId: caller.spanId });
  });
}

test('each publisher is the parent of its consumer, and baggage lands on every row of every hop', async () => {
  const rows = await callAs('publish', 4);
  for (const type of ['cloud', 'classic', 'hub'])
    assert.equal(only(rows, `Handle ${type}`).parentId, only(rows, `Publish ${type}`).spanId);
  for (const { properties } of rows) assert.equal(properties.orderId, 'A, é=1');
  only(rows, '[1,2]');
  has(JSON.parse(only(rows, ({ name }) => name.includes('"n":1')).name), {
    OperationId: rows[0].traceId,
    OperationParentId: only(rows, 'Publish classic').spanId,
  });
  assert.ok(only(rows, 'Handle hub').measurements.timeSinceEnqueued >= 0);
});

test("the plain SDK clients carry the handler's trace", async () => {
  assert.equal((await callAs('plainSdk', 3)).filter(({ name }) => name === 'Handle plain').length, 2);
});

test('output bindings carry the trace', async () => {
  assert.equal((await callAs('bindings', 3)).filter(({ name }) => name === 'Handle bound').length, 2);
});

test('the buffered producer keeps the trace in which each event was queued', async () => {
  for (const rows of await Promise.all([1, 2, 3].map(() => callAs('buffered', 2))))
    assert.equal(only(rows, 'Handle buffered').parentId, only(rows, 'Publish buffered').spanId);
});

test("a batch from three producers is three traces, linked with the batch, and an error is in its event's alone", async () => {
  const [sdk, kafka] = [newCaller(), newCaller()];
  await app.toHub('each', [
    { body: { type: 'a' }, properties: { 'Diagnostic-Id': sdk.traceparent } },
    { body: { type: 'b', bad: true }, properties: { traceparent: Buffer.from(kafka.traceparent) } },
    { body: { type: 'c' } },
  ]);
  const [a, b] = [await requestOf(sdk), await requestOf(kafka)];
  assert.deepEqual([a.parentId, b.parentId], [sdk.spanId, kafka.spanId]);
  const batch = await requestOf(a.links[0]);
  const third = only(batch.links, ({ traceId }) => ![sdk.traceId, kafka.traceId].includes(traceId));
  has(await requestOf(third), { name: 'Handle c', parentId: undefined, links: a.links });
  has(only(app.rows.all(), 'bad event'), { traceId: kafka.traceId, parentId: b.spanId, severity: 'error' });
});

test('with no handler edited, each event of a batch still has its row in its own trace', async () => {
  const callers = [newCaller(), newCaller()];
  await app.toHub(
    'unedited',
    callers.map(({ traceparent }) => ({ body: {}, properties: { traceparent } })),
  );
  for (const caller of callers) assert.equal((await requestOf(caller)).parentId, caller.spanId);
});

test('a lone event whose body is a list is not taken for a batch', async () => {
  const caller = newCaller();
  await app.toHub('single', [{ body: [1, 2], properties: { traceparent: caller.traceparent } }]);
  assert.equal(only(await app.whole(caller.traceId), '[1,2]').parentId, (await requestOf(caller)).spanId);
});

test('a batch links to its first 100 events, and all link back', async () => {
  const callers = Array.from({ length: 150 }, () => newCaller());
  const body = callers.map(({ traceparent }) => cloudEvent({ traceparent }));
  assert.equal((await app.call('/api/webhook', { json: body })).status, 200);
  const last = await requestOf(callers.at(-1));
  assert.equal((await requestOf(last.links[0])).links.length, 100);
});

test("a webhook passes both handshakes, and handles each event in its producer's trace", async () => {
  const [cloud, classic] = [newCaller(), newCaller()];
  await app.toTopic('hooks', [
    cloudEvent({ traceparent: cloud.traceparent }),
    gridEvent({ data: { traceparent: classic.traceparent } }),
  ]);
  for (const caller of [cloud, classic]) {
    has(await requestOf(caller), {
      parentId: caller.spanId,
      properties: { 'messaging.message.delivery_attempt': '1' },
    });
    only(app.rowsOf(caller.traceId), 'hooked');
  }
});

test('background work is an operation of its own, whose late log is one row with no warning', async () => {
  const rows = await callAs('later', 2);
  assert.equal(only(rows, 'Later').parentId, only(rows, 'GET /api/later').spanId);
  assert.equal(only(rows, 'late line').parentId, only(rows, 'Later').spanId);
  assert.doesNotMatch(app.output.join(), /Unexpected call/);

  const [{ traceId }] = await callAs('later?as=link', 1);
  const linked = await until(() => app.rows.all().find((row) => row.links?.[0].traceId === traceId));
  has(linked, { name: 'Later', parentId: undefined });
});
