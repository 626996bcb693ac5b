// Several apps on one stack, and the routes that the viewer asks it by.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { cloudEvent, has, newCaller, only, serve, until } from '../support/basics.mjs';
import { appFolder, runApps } from '../support/stack.mjs';

function shop({ app, output, th }) {
  th.setup();
  const outputs = {
    orders: output.eventGrid({ connection: 'Orders' }),
    theirs: output.eventGrid({ connection: 'Theirs' }),
    cosmos: output.cosmosDB({ connection: 'Cosmos', databaseName: 'd', containerName: 'c' }),
  };
  app.post('send', {
    route: 'send/{to}',
    extraOutputs: Object.values(outputs),
    handler: async (request, context) => (
      context.extraOutputs.set(outputs[request.params.to], await request.json()),
      {}
    ),
  });
  app.get('health', () => ({ body: 'shop' }));
  app.get('unknown', { route: '{*path}', handler: () => ({ body: 'unknown' }) });
  app.get('item', { route: 'items/{id}', handler: () => ({ body: 'shop' }) });
  app.timer('tidy', { schedule: '0 0 0 1 1 *', handler: (_, context) => context.log('tidied') });
}

function billing({ app, th }) {
  th.setup();
  app.eventGrid('bill', { handler: ({ type }) => (type === 'stuck' ? Promise.reject(new Error('no')) : undefined) });
  app.eventHub('count', { connection: 'EventsHub', eventHubName: 'clicks', handler() {} });
  app.eventHub('slow', { connection: 'EventsHub', eventHubName: 'held', handler: () => new Promise(() => {}) });
  app.http('health', { handler: () => ({ body: 'billing' }) });
  app.get('admins', () => ({}));
  app.get('invoices', () => ({ body: 'billing' }));
  app.get('newItem', { route: 'Items/new', handler: () => ({ body: 'billing' }) });
  app.timer('tidy', { schedule: '0 0 0 1 1 *', handler: (_, context) => context.log('tidied') });
}

const elsewhere = [];
const other = await serve(async (request, response) => {
  elsewhere.push({ url: request.url, events: JSON.parse(Buffer.concat(await request.toArray())) });
  response.end();
});
const topic = (origin, name) => `Endpoint=${origin}/_tracehop/topics/${name};AccessKey=local`;
const stack = await runApps([
  appFolder(shop, { settings: { Orders: topic('http://localhost', 'orders'), Theirs: topic(other, 'theirs') } }),
  appFolder(billing, { manifest: { name: 'billing' } }),
]);
after(async () => {
  // Its hanging handler would hold up a gentle stop.
  await stack.hosts[1].latest.process.kill();
  await stack.stop();
});
const status = async () => (await stack.call('/_tracehop/status')).body;

test("one app's event reaches the other, in one trace", async () => {
  const { traceId, traceparent } = newCaller();
  await stack.call('/api/send/orders', { json: cloudEvent(), headers: { traceparent } });
  const requests = (await stack.whole(traceId, 2)).filter(({ kind }) => kind === 'request');
  assert.deepEqual(requests.map(({ role }) => role).sort(), ['billing', 'shop']);
});

test('all routes are on one port, the first app wins a clash unless by a catch-all, and each clash is named', async () => {
  const answers = [['invoices'], ['health'], ['health', 'POST'], ['items/new'], ['other']].map(
    async ([path, method = 'GET']) => (await stack.call(`/api/${path}`, { method })).text,
  );
  assert.deepEqual(await Promise.all(answers), ['billing', 'shop', 'billing', 'shop', 'unknown']);
  assert.deepEqual(
    stack.wiring().flatMap((line) => /^Route clash: (.*?) \(/.exec(line)?.[1] ?? []),
    [
      'GET /api/health of billing/health goes to shop/health',
      'GET /api/Items/new of billing/newItem goes to shop/item',
    ],
  );
});

test("a route that Microsoft's host would not load is named at start", () => {
  assert.match(only(stack.wiring().filter((line) => line.startsWith('Reserved route'))), /billing\/admins: .*"admin"/);
});

test('a function whose name two apps share is run by hand in the one that is asked for', async () => {
  has(await stack.call('/admin/functions/tidy?app=billing', { json: {} }), { status: 202 });
  assert.equal(await until(() => only(stack.output, (line) => line.endsWith('tidied'))), '[billing] tidied');
  has(await stack.call('/admin/functions/health', { json: {} }), { status: 404, body: { detail: /HTTP function/ } });
});

test('an output that no broker here can take fails its invocation, and is named at start', async () => {
  has(await stack.call('/api/send/cosmos', { json: { id: '1' } }), { status: 500 });
  only(stack.output, (line) => /send failed: Its cosmosDB output was not sent/.test(line));
  only(stack.wiring(), (line) => /send .*cosmosDB output binding FAILS HERE/.test(line));
});

test("an output that its broker refuses is a 500, whatever the broker's status", async () => {
  has(await stack.call('/api/send/orders', { json: { id: 'no event' } }), { status: 500 });
});

test("an output that is aimed at another stack's port goes there", async () => {
  has(await stack.call('/api/send/theirs', { json: cloudEvent({ id: 'away' }) }), { status: 200 });
  has(only(elsewhere), { url: '/_tracehop/topics/theirs', events: { 0: { id: 'away' } } });
});

test('the status lists functions and destinations', async () => {
  const { functions, destinations } = await status();
  assert.deepEqual(only(functions, 'item'), {
    app: 'shop',
    name: 'item',
    trigger: 'http',
    route: '/api/items/{id}',
    methods: ['GET'],
  });
  assert.deepEqual(only(functions, 'count'), { app: 'billing', name: 'count', trigger: 'eventHub' });
  has(only(destinations, 'orders'), { transport: 'eventGrid' });
  has(only(destinations, 'clicks'), { transport: 'eventHub' });
});

test('what is sent for the viewer is delivered, and counts as backlog until it has been handled', async () => {
  const { traceId, traceparent } = newCaller();
  has(await stack.call('/_tracehop/send/eventHub/clicks', { json: { n: 1 }, headers: { traceparent } }), {
    status: 202,
    body: { traceId },
  });
  has(
    only(await stack.whole(traceId), ({ kind }) => kind === 'request'),
    { role: 'billing' },
  );

  await stack.call('/_tracehop/send/eventGrid/orders', { json: cloudEvent({ type: 'stuck' }) });
  for (const n of [1, 2]) await stack.call('/_tracehop/send/eventHub/held', { json: { n } });
  stack.faults.set({ storage: { fail: 0.5 } });
  has(await status(), {
    faults: { storage: { fail: 0.5 } },
    backlog: [
      { transport: 'eventGrid', destination: 'orders', consumer: 'bill', count: 1 },
      { transport: 'eventHub', destination: 'clicks', consumer: 'count', count: 0 },
      { transport: 'eventHub', destination: 'held', consumer: 'slow', count: 2 },
    ],
  });
});

test('a send that cannot be taken says why', async () => {
  for (const [path, body, expected, detail] of [
    ['eventHubs/clicks', '{}', 404, /"eventHub"/],
    ['timer/tidy', '{}', 404, /timer/],
    ['eventGrid/orders', '{"id":"1"}', 400, /needs "subject"/],
    ['eventHub/a%2Fb', '{}', 400, /cannot be named "a\/b"/],
    ['eventHub/%', '{}', 400, /percent-encoded/],
    ['eventHub/clicks', 'x'.repeat(1_100_000), 413, /limit/],
  ])
    has(await stack.call(`/_tracehop/send/${path}`, { body }), { status: expected, body: { detail } });
});
