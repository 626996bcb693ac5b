import assert from 'node:assert/strict';
import { test } from 'node:test';
import { has, newCaller, only } from '../support/basics.mjs';
import { runBeside } from './tools.mjs';

function shop({ app, th, load, given }) {
  app.setup({ enableHttpStream: given.streaming });
  th.setup();
  const { routePath } = load('hono/route');
  const hono = new (load('hono').Hono)().basePath('/api');
  hono.use(async (c, next) => {
    await next();
    th.currentOperation().annotate('http.route', routePath(c));
    if (c.error) th.currentOperation().fail(c.error);
  });
  hono.onError((_error, c) => c.text('Sorry', 500));
  hono.post(
    '/orders/:id',
    async (c) => (console.log('placed'), c.json({ id: c.req.param('id'), ...(await c.req.json()) }, 201)),
  );
  hono.get('/broken', () => JSON.parse('{'));
  const { azureHonoHandler } = load('@marplex/hono-azurefunc-adapter');
  app.http('all', { route: '{*path}', methods: ['GET', 'POST'], handler: azureHonoHandler(hono.fetch) });
}

for (const streaming of [false, true]) {
  test(`Hono behind a catch-all route answers as it would alone, and is traced, with streaming ${streaming ? 'on' : 'off'}`, async (t) => {
    const app = await runBeside(t, shop, { given: { streaming } });
    const { traceId, traceparent } = newCaller();
    has(await app.call('/api/orders/A-1', { json: { total: 5 }, headers: { traceparent } }), {
      status: 201,
      body: { id: 'A-1', total: 5 },
    });
    const rows = await app.whole(traceId);
    const request = only(rows, 'POST /api/{*path}');
    has(request, { resultCode: '201', properties: { 'http.route': '/api/orders/:id' } });
    assert.equal(only(rows, 'placed').parentId, request.spanId);

    const broken = newCaller();
    has(await app.call('/api/broken', { headers: { traceparent: broken.traceparent } }), {
      status: 500,
      text: 'Sorry',
    });
    const failure = await app.whole(broken.traceId);
    has(only(failure, 'GET /api/{*path}'), { success: false });
    assert.equal(only(failure, ({ kind }) => kind === 'exception').exceptions[0].type, 'SyntaxError');
  });
}
