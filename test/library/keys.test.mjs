import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { checkKeys, parseKeysSetting } from '../../dist/shared/telemetry/keys/options.js';
import { hashKey } from '../../dist/shared/telemetry/keys/hash.js';
import { newCaller, only } from '../support/basics.mjs';

let th, handler;
const kit = await startTestApp(
  async () => {
    const [{ app }, { eventGridPublisher }] = await Promise.all([
      import('@azure/functions'),
      import('tracehop/events'),
    ]);
    th = await import('tracehop');
    th.setup({
      keys: {
        orderId: ['data.orderId', 'orderId', 'route:id', 'query:order', 'header:x-order'],
        sku: 'lines[0].sku',
        email: { path: ['email', 'query:email'], hash: true },
      },
      extractor: ({ body }) => body?.ours && { traceId: body.ours },
    });
    const topic = eventGridPublisher({ connection: 'Topic' });
    const run = (input, context) => handler(input, context, topic);
    app.http('orders', { route: 'orders/{id?}', methods: ['GET', 'POST'], handler: run });
    app.eventGrid('route', { handler: run });
    app.eventHub('store', {
      connection: 'Hubs',
      eventHubName: 'orders',
      cardinality: 'many',
      dataType: 'binary',
      handler: run,
    });
    app.generic('rabbit', { trigger: { type: 'rabbitMQTrigger', name: 'message' }, handler: run });
  },
  { Topic: 'Endpoint=http://127.0.0.1:1/orders;AccessKey=k' },
);

const event = (data) => ({ type: 'order.placed', source: '/shop', subject: 'a', data });
const delivered = ({ extensionAttributes, ...rest }) => ({ specversion: '1.0', ...rest, ...extensionAttributes });
const values = (rows, name) => [...new Set(rows.map(({ properties }) => properties[name]))];

for (const [place, path, init, expected] of [
  ['a JSON body', '', { json: { orderId: 'A-1' } }, 'A-1'],
  ["a .NET caller's body", '', { json: { Data: { OrderId: 7 } } }, '7'],
  ['a number beyond 53 bits', '', { body: '{"x":0.12345678901234567,"orderId":9007199254740993}' }, '9007199254740993'],
  ['a form', '', { body: new URLSearchParams({ orderId: 'A 2' }) }, 'A 2'],
  ['a list that agrees', '', { json: [{ orderId: 'A-3' }, { orderId: 'A-3' }] }, 'A-3'],
  ['an object', '', { json: { orderId: { card: '4111' } } }, undefined],
  ['a body that is no JSON', '', { body: '{"orderId":' }, undefined],
  ['the route', '/A-5', {}, 'A-5'],
  ['the query', '?order=A-6', {}, 'A-6'],
  ['a header', '', { headers: { 'X-Order': 'A-7' } }, 'A-7'],
]) {
  test(`a key in ${place} gives ${expected} on every row, and leaves the body unread`, async () => {
    handler = async (request, context) => (context.log('hello'), { body: await request.text() });
    const { rows, response } = await kit.request(`/api/orders${path}`, init);
    assert.equal(rows.length, 2);
    assert.deepEqual(values(rows, 'orderId'), [expected]);
    assert.equal(await response.text(), init.json ? JSON.stringify(init.json) : String(init.body ?? ''));
  });
}

test('a hashed key is in no row in clear, not in the address either', async () => {
  handler = () => ({});
  const { rows } = await kit.request('/api/orders?email=Ada%2B1%40example.com&page=2', {
    json: { lines: [{ sku: 'S1' }] },
  });
  const [{ properties, url }] = rows;
  assert.deepEqual(
    [properties.email, properties.sku, properties['tracehop.keys']],
    [hashKey('ada+1@example.com'), 'S1', 'sku,email'],
  );
  assert.equal(url, `http://localhost/api/orders?email=${properties.email}&page=2`);
});

test("each message has its own keys, and the operation's ride on with it but not on HTTP calls", async () => {
  let headers;
  handler = async (_request, _context, topic) => {
    headers = th.traceHeaders();
    await topic.publish([event({ orderId: 'B-1' }), event({ other: 1 })]);
  };
  const sent = await kit.request('/api/orders/B-0', { json: { email: 'ada@example.com' } });
  assert.deepEqual(
    values(
      sent.rows.filter(({ kind }) => kind === 'dependency'),
      'orderId',
    ),
    ['B-1', 'B-0'],
  );
  assert.equal(headers.baggage, undefined);

  handler = (_event, context) => context.log('routed');
  for (const [i, orderId] of ['B-1', 'B-0'].entries()) {
    const { rows } = await kit.eventGrid('route', delivered(sent.published[i].event));
    assert.deepEqual([values(rows, 'orderId'), values(rows, 'email')], [[orderId], [hashKey('ada@example.com')]]);
    const { properties } = only(rows, 'Handle order.placed');
    assert.deepEqual([properties['cloudevents.event_source'], properties['cloudevents.event_subject']], ['/shop', 'a']);
  }
});

test('each message of a batch has its own key, from bytes and from data_base64 too', async () => {
  handler = () => undefined;
  const encoded = { specversion: '1.0', data_base64: Buffer.from('{"orderId":"C-2"}').toString('base64') };
  const { rows } = await kit.eventHub('store', [{ body: { orderId: 'C-1' } }, { body: encoded }]);
  assert.deepEqual(rows.map(({ properties }) => properties.orderId).sort(), ['C-1', 'C-2', undefined]);
});

test('the setting takes several paths and a hash, and a wrong path is named', () => {
  assert.deepEqual(parseKeysSetting('orderId=data.orderId|route:id, email:hash=data.email,orderId=id,'), {
    orderId: { path: ['data.orderId', 'route:id', 'id'], hash: false },
    email: { path: ['data.email'], hash: true },
  });
  assert.match(checkKeys(parseKeysSetting('orderId')), /needs a path for orderId/);
  assert.match(checkKeys({ orderId: 'cookie:id' }), /needs a path for orderId/);
  assert.match(checkKeys({ email: { path: 'email', hashed: true } }), /has "hashed" for email/);
});

test('the extractor is asked for a trigger that no transport claims', async () => {
  handler = () => undefined;
  const { traceId } = newCaller();
  const { rows } = await kit.invoke('rabbit', { ours: traceId, orderId: 'D-1' });
  assert.deepEqual([rows[0].traceId, rows[0].properties.orderId], [traceId, 'D-1']);
});

for (const [shape, wrap] of [
  ['an object', (headers) => headers],
  ['Headers', (headers) => new Headers(headers)],
  ['a Map of bytes', ({ traceparent }) => new Map([['TraceParent', Buffer.from(traceparent)]])],
]) {
  test(`continueTrace() takes up traceHeaders() from ${shape}`, async () => {
    let headers;
    handler = () => void (headers = th.traceHeaders());
    const [sender] = (await kit.request('/api/orders')).rows;
    handler = () => th.continueTrace(wrap(headers), 'Handle job', () => Promise.reject(new Error('no')));
    const { rows, error } = await kit.invoke('rabbit', {});
    const { traceId, parentId, success, links } = only(rows, 'Handle job');
    assert.deepEqual([traceId, parentId, success, error.message], [sender.traceId, sender.spanId, false, 'no']);
    assert.equal(links[0].spanId, only(rows, 'rabbit').spanId);
  });
}

test('continueTrace() with no context in the carrier stays in the current trace', async () => {
  handler = () => th.continueTrace(undefined, 'Handle job', () => 1);
  const { rows } = await kit.invoke('rabbit', {});
  assert.equal(only(rows, 'Handle job').parentId, only(rows, 'rabbit').spanId);
});
