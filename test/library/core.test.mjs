import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { after, test } from 'node:test';
import { currentOperation, tryCurrentOperation } from 'tracehop';
import { ENV, has, newCaller, only, ROOT, until } from '../support/basics.mjs';
import { HOST_JSON, runApp } from '../support/stack.mjs';

function shop({ app, th, load }) {
  const step = (name) => async (_operation, next) => {
    console.log(`${name} in`);
    const result = await next();
    console.log(`${name} out`);
    return result;
  };
  th.setup({ middleware: [step('app')], logLevel: 'info,noisy=debug' });
  th.setup();
  console.log('first line');
  const pino = load('pino')({ redact: ['card'] });
  const winston = load('winston');
  const logger = winston.createLogger({ transports: [new winston.transports.Console()] });

  app.get('order', async (request, context) => {
    const id = request.query.get('id');
    context.log(`before ${id}`);
    await new Promise((resolve) => setTimeout(resolve, 50));
    th.currentOperation().setProperty('orderId', id);
    th.currentOperation().setMeasurement('total', Number(id));
    th.trackEvent('Ordered', { size: 'L' });
    th.trackMetric('orders', 1);
  });
  app.get('fails', () => {
    throw new TypeError('outer', { cause: new Error('inner at https://a.blob.core.windows.net/c?sv=1&sig=SECRET') });
  });
  app.get('logs', (_request, context) => {
    context.warn('from context %d', 1, { field: 'a' });
    console.error('from console');
    pino.warn({ field: 'b', card: '4111' }, 'from pino');
    logger.info('from winston', { field: 'c' });
  });
  app.get('noisy', (_request, context) => context.debug('detail'));
  app.get('quiet', (request, context) => {
    if (request.query.has('level')) th.setLogLevel(request.query.get('level'));
    context.debug('detail');
  });
  app.get(
    'onion',
    th.withMiddleware([step('own')], () => console.log('handler')),
  );
  app.get(
    'twice',
    th.withMiddleware([(_operation, next) => next().then(next)], () => undefined),
  );
  app.get('otel', () =>
    load('@opentelemetry/api')
      .trace.getTracer('db')
      .startActiveSpan('query', (span) => (console.log('inside'), span.end())),
  );
  app.get(
    'hangs',
    () => new Promise(() => th.currentOperation().signal.addEventListener('abort', () => console.log('winding up'))),
  );
  app.storageQueue('queued', {
    queueName: 'q',
    connection: 'LedgerStorage',
    handler: (item) => console.log(`got ${item}`),
  });
  app.eventHub('onHub', { connection: 'EventsHub', eventHubName: 'h', handler: () => undefined });
}

const manifest = { dependencies: { winston: '3' } };
const app = await runApp(shop, { manifest });
after(app.stop);

async function rowsOf(path, stack = app) {
  const { traceId, traceparent } = newCaller();
  await stack.call(`/api/${path}`, { headers: { traceparent } });
  return stack.whole(traceId);
}
const linesOf = (rows) => rows.filter(({ kind }) => kind === 'log').map(({ name }) => name);

test('a request row has what the portal reads, and only the first is a cold start', async () => {
  const [first, second] = [
    only(await rowsOf('noisy?code=SECRET&a=1'), 'GET /api/noisy'),
    only(await rowsOf('noisy'), 'GET /api/noisy'),
  ];
  has(first, {
    operationName: 'noisy',
    role: 'shop',
    version: '1.2.3',
    success: true,
    resultCode: '204',
    url: /code=\[redacted]&a=1$/,
    clientAddress: '127.0.0.0',
    properties: { 'faas.coldstart': 'true', InvocationId: /^[\w-]{36}$/ },
  });
  assert.equal(second.properties['faas.coldstart'], 'false');
});

test("requests at once each have their own properties, on all their rows and no other's", async () => {
  const all = await Promise.all([1, 2, 3].map((id) => rowsOf(`order?id=${id}`)));
  all.forEach((rows, index) => {
    assert.deepEqual(new Set(rows.map(({ kind }) => kind)), new Set(['log', 'event', 'metric', 'request']));
    for (const row of rows) assert.equal(row.properties.orderId, String(index + 1));
    assert.equal(only(rows, 'GET /api/order').measurements.total, index + 1);
  });
});

test("an exception has its causes and no secret, and the host's error log leads to the trace", async () => {
  const rows = await rowsOf('fails');
  const request = only(rows, 'GET /api/fails');
  has(request, { success: false, resultCode: '500' });
  const { exceptions } = only(rows, ({ parentId, kind }) => kind === 'exception' && parentId === request.spanId);
  has(exceptions, { length: 2, 0: { type: 'TypeError', message: 'outer' }, 1: { message: /sig=\[redacted]$/ } });
  assert.doesNotMatch(JSON.stringify(exceptions), /SECRET/);
  assert.equal(
    only(rows, ({ kind, properties }) => kind === 'exception' && properties.Category === 'Function.fails').properties
      .InvocationId,
    request.properties.InvocationId,
  );
});

test('each logger gives one row a line, with its severity and fields, from the first line that runs', async () => {
  const rows = await rowsOf('logs');
  assert.equal(linesOf(rows).length, 6);
  has(
    only(rows, ({ name }) => name.startsWith('from context 1')),
    { severity: 'warn', properties: { field: 'a' } },
  );
  has(only(rows, 'from console'), { severity: 'error' });
  has(only(rows, 'from pino'), { severity: 'warn', properties: { field: 'b', card: '[Redacted]' } });
  has(only(rows, 'from winston'), { severity: 'info', properties: { field: 'c' } });
  only(app.rows.all(), 'first line');
});

test('levels hold for one function, and change at run time', async () => {
  const detailed = async (path) => linesOf(await rowsOf(path)).includes('detail');
  assert.deepEqual(
    [
      await detailed('noisy'),
      await detailed('quiet'),
      await detailed('quiet?level=debug'),
      await detailed('quiet?level=info'),
    ],
    [true, false, true, false],
  );
});

test('middleware is an onion, for every trigger, and next() runs once', async () => {
  assert.deepEqual(linesOf(await rowsOf('onion')), ['app in', 'own in', 'handler', 'own out', 'app out']);
  assert.ok((await rowsOf('twice')).some(({ name }) => /called next\(\) twice/.test(name)));
  await app.call('/admin/functions/queued', { json: { input: 'x' } });
  const rows = await app.whole(
    (await until(() => app.rows.all().find(({ properties }) => properties['faas.name'] === 'queued'))).traceId,
  );
  assert.deepEqual(linesOf(rows), ['app in', 'got x', 'app out']);
});

test("spans of OpenTelemetry's API join the trace", async () => {
  const rows = await rowsOf('otel');
  assert.deepEqual(
    [only(rows, 'query').parentId, only(rows, 'inside').parentId],
    [only(rows, 'GET /api/otel').spanId, only(rows, 'query').spanId],
  );
});

test('outside an operation one accessor throws, and the other gives undefined', () => {
  assert.throws(currentOperation, /setup\(\) has not been called/);
  assert.equal(tryCurrentOperation(), undefined);
});

test("with the host's rows left on there is still one request row to an operation, and one row to a line", async (t) => {
  const stack = await runApp(shop, { manifest, host: { version: '2.0' } });
  t.after(stack.stop);
  const { traceId, traceparent, spanId } = newCaller();
  await stack.call('/api/order?id=1', { headers: { traceparent } });
  const ours = await until(() => only(stack.rowsOf(traceId), 'GET /api/order'));
  const rows = await stack.whole(traceId);
  has(
    only(rows, ({ kind }) => kind === 'request'),
    { spanId: ours.parentId, parentId: spanId },
  );
  for (const line of ['before 1', 'app in']) only(stack.rows.all(), line);

  const producer = newCaller();
  await stack.toHub('h', [{ body: {}, properties: { traceparent: producer.traceparent } }]);
  const handled = only(await stack.whole(producer.traceId), 'Handle h');
  assert.equal(handled.parentId, producer.spanId);
  assert.equal(only(await stack.whole(handled.links[0].traceId), 'onHub').spanId, handled.links[0].spanId);
});

test('the signal fires before a timeout, and the trace says what happened', async (t) => {
  const stack = await runApp(shop, { manifest, host: { ...HOST_JSON, functionTimeout: '00:00:04' } });
  t.after(stack.stop);
  // The export thread could otherwise still be starting when the host ends the process.
  await until(() => only(stack.rows.all(), 'tracehop.start'));
  const { traceId, traceparent } = newCaller();
  assert.equal((await stack.call('/api/hangs', { headers: { traceparent } })).status, 500);
  await until(() => only(stack.rowsOf(traceId), 'winding up'));
  assert.match(
    (await stack.call(`/_tracehop/api/trace?id=${traceId}`)).body[0].verdict.lines[0],
    /Stopped at hangs in shop, which reached its timeout: Timeout value/,
  );
});

const node = (code, env) =>
  spawnSync(process.execPath, ['-e', code], { cwd: ROOT, env: { ...ENV, ...env }, encoding: 'utf8' });

test('without a connection string the app runs, and says once that telemetry is off', () => {
  const { status, stderr } = node("require('tracehop').setup(); import('tracehop').then(({ setup }) => setup())");
  assert.deepEqual([status, stderr.match(/telemetry is off/g).length], [0, 1]);
});

test('a misspelt option stops start-up, with the right name', () => {
  const { status, stderr } = node("require('tracehop').setup({ procesors: [], sampling: { percent: 0 } })");
  assert.equal(status, 1);
  assert.match(stderr, /did you mean "processors"[^]*sampling.percent must be/);
});

test('no entry loads an Azure client, a schema library or the exporter until it is used', () => {
  const entries = ['', '/events', '/http', '/identity', '/storage', '/services', '/bodies'].map(
    (entry) => `require('tracehop${entry}')`,
  );
  const { stdout } = node(
    `${entries}.setup; require('tracehop').setup(); console.log(Object.keys(require.cache).join('\\n'))`,
  );
  assert.match(stdout, /shared\/library\.js/);
  assert.doesNotMatch(
    stdout,
    /rhea|@azure\/event-hubs|eventgrid|data-tables|storage-blob|monitor-opentelemetry|zod|jose/,
  );
});
