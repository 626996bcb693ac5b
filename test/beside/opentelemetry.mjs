import assert from 'node:assert/strict';
import { test } from 'node:test';
import { has, only, serve, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';
import { namesOf, runBeside } from './tools.mjs';

const ECHO = await serve((request, response) => response.end(JSON.stringify(request.headers)));

function shop({ app, th, load, given }) {
  const { context, trace } = load('@opentelemetry/api');
  const sdk = load('@opentelemetry/sdk-trace-node');
  const memory = new sdk.InMemorySpanExporter();
  const exporter = given.toAzure
    ? new (load('@azure/monitor-opentelemetry-exporter').AzureMonitorTraceExporter)({ disableOfflineStorage: true })
    : memory;
  const contextManager = new (load('@opentelemetry/context-async-hooks').AsyncLocalStorageContextManager)();
  const register = () =>
    new sdk.NodeTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] }).register({
      contextManager,
    });
  if (given.when === 'before setup()') register();
  th.setup();
  if (given.when === 'after setup()') register();
  app.get('start', () => void (given.when === 'in a handler' && register()));

  app.get('order', () =>
    th.dependency('price', () =>
      trace.getTracer('shop').startActiveSpan('discount', async (span) => {
        console.log('discounted');
        await (await fetch(`${given.ECHO}/rates?sig=SECRET`)).text();
        span.end();
        const managers = [context, contextManager].map((manager) => trace.getSpan(manager.active()) === span);
        return { jsonBody: { traceId: th.currentOperation().traceId, managers } };
      }),
    ),
  );
  app.get('spans', () => ({
    jsonBody: memory
      .getFinishedSpans()
      .map((span) => ({ ...span.spanContext(), name: span.name, parentId: span.parentSpanContext?.spanId })),
  }));
}

for (const when of ['before setup()', 'after setup()', 'in a handler']) {
  test(`with the app's own provider, registered ${when}, the tree is whole in both backends`, async (t) => {
    const app = await runBeside(t, shop, { given: { when, ECHO } });
    await app.get('start');
    // With a caller's span, and with none.
    for (const { body, spanId } of [await app.get('order'), await app.call('/api/order')]) {
      assert.deepEqual(body.managers, [true, true]);
      const rows = await app.whole(body.traceId);
      assert.deepEqual(namesOf(rows), ['GET /api/order', 'GET /rates', 'discounted', 'price']);

      const spans = (await app.get('spans')).body.filter(({ traceId }) => traceId === body.traceId);
      const parents = spans.map(({ name, parentId }) => [name, spans.find((s) => s.spanId === parentId)?.name]);
      assert.deepEqual(Object.fromEntries(parents), {
        'GET /api/order': undefined,
        price: 'GET /api/order',
        discount: 'price',
        'GET /rates': 'price',
      });
      has(only(spans, 'GET /api/order'), { spanId: only(rows, 'GET /api/order').spanId, parentId: spanId });
    }
    assert.deepEqual(app.said(), []);
  });
}

test("a provider that exports to Application Insights gets no copies, and its spans are our rows' parents", async (t) => {
  // This exporter polls for remote settings and has no switch for that. The local host refuses the look-up.
  const app = await runApp(shop, { given: { when: 'before setup()', toAzure: true, ECHO } });
  t.after(app.stop);
  const { traceId } = (await app.call('/api/order')).body;
  await until(() => only(app.rowsOf(traceId), 'discount'));
  const rows = await app.whole(traceId);
  assert.deepEqual(namesOf(rows), ['GET /api/order', 'GET /rates', 'discount', 'discounted', 'price']);
  assert.equal(only(rows, 'discounted').parentId, only(rows, 'discount').spanId);
});
