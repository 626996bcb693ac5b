import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { build } from 'esbuild';
import { namesOf } from '../beside/tools.mjs';
import { folderWith, has, newCaller, only, ROOT, serve, until } from '../support/basics.mjs';
import { HOST_JSON, runApp, runFolder } from '../support/stack.mjs';

const seen = new Map();
const OTHER = await serve((request, response) => {
  seen.set(request.url.split('?')[0], request.headers.traceparent);
  if (request.url === '/cut') request.socket.destroy();
  else response.writeHead(request.url.startsWith('/devstoreaccount1') ? 204 : 200).end();
});

const SETUP = `
  import { app } from '@azure/functions';
  import { setup } from ${JSON.stringify(join(ROOT, 'dist/shared/index.js'))};
  setup();`;
const CRASHING_APP = `${SETUP}
  app.get('crash', () => new Promise(() => setTimeout(() => JSON.parse('{'))));`;
const MODULE_APP = `
  import { get } from 'node:http';
  import { TableClient } from '@azure/data-tables';
  ${SETUP}
  app.get('calls', async () => {
    await fetch('${OTHER}/fetch?sig=SECRET');
    await new Promise((resolve) => get('${OTHER}/http', (answer) => answer.resume().on('end', resolve)));
    const headers = { host: 'settings.sdk.monitor.azure.com' };
    await new Promise((resolve) => get('${OTHER}/poll', { headers }, (answer) => answer.resume().on('end', resolve)));
    await fetch('${OTHER}/QuickPulseService.svc/ping', { method: 'POST' });
    await fetch('${OTHER}/cut').catch(() => undefined);
    await new TableClient('${OTHER}/devstoreaccount1', 'orders', { allowInsecureConnection: true }).createEntity({ partitionKey: 'a', rowKey: 'b' });
  });`;

const ESM_REQUIRE = "const require = process.getBuiltinModule('module').createRequire(import.meta.url);";

async function bundle(contents, format) {
  const options = {
    format,
    minify: true,
    banner: { js: format === 'esm' ? ESM_REQUIRE : '' },
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'node',
    external: ['@azure/functions-core', 'applicationinsights'],
    write: false,
    logLevel: 'error',
  };
  return (await build(options)).outputFiles[0].text;
}

/** Gives the id of the call's trace. */
async function callOf(app, path) {
  const { traceId, traceparent } = newCaller();
  assert.equal((await app.call(`/api/${path}`, { headers: { traceparent } })).status, 204, app.output.join('\n'));
  return traceId;
}

function checkCalls(rows) {
  assert.deepEqual(namesOf(rows), [
    'GET /api/calls',
    'GET /cut',
    'GET /fetch',
    'GET /http',
    'TableClient.createEntity',
  ]);
  for (const [name, path] of [
    ['GET /fetch', '/fetch'],
    ['GET /http', '/http'],
    ['TableClient.createEntity', '/devstoreaccount1/orders'],
  ]) {
    const { traceId, spanId, success } = only(rows, name);
    assert.deepEqual([success, seen.get(path)], [true, `00-${traceId}-${spanId}-01`]);
  }
  has(only(rows, 'GET /fetch'), { type: 'HTTP', url: `${OTHER}/fetch?sig=[redacted]` });
  has(only(rows, 'GET /cut'), { success: false });
}

for (const [kind, main, source, env] of [
  ['an ES module app', 'index.mjs', () => MODULE_APP],
  ['a bundled app', 'index.js', () => bundle(MODULE_APP, 'cjs')],
  [
    'an app with the whole of applicationinsights',
    'index.mjs',
    () => MODULE_APP,
    { TRACEHOP_EXPORTER: 'applicationinsights' },
  ],
]) {
  test(`in ${kind} each fetch, http and Azure SDK call is one row, and the exporter's own calls are none`, async (t) => {
    const folder = folderWith({ 'package.json': { main }, 'host.json': HOST_JSON, [main]: await source() });
    if (main === 'index.mjs') symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
    const app = await runFolder(folder, env);
    t.after(app.stop);
    checkCalls(await app.whole(await callOf(app, 'calls')));
    checkCalls(await app.whole(await callOf(app, 'calls')));
    await app.host.stop();
    assert.equal(app.rows.all().filter(({ spanId }) => spanId).length, 10);
  });
}

test('a bundled, minified ES module sends its rows at a crash', async (t) => {
  const main = 'index.mjs';
  const app = await runFolder(
    folderWith({ 'package.json': { main }, 'host.json': HOST_JSON, [main]: await bundle(CRASHING_APP, 'esm') }),
  );
  t.after(app.stop);
  const { traceId, traceparent } = newCaller();
  await app.call('/api/crash', { headers: { traceparent } });
  has(await until(() => only(app.rowsOf(traceId), ({ severity }) => severity === 'critical')), {
    exceptions: { 0: { type: 'SyntaxError' } },
  });
});

function withSdk({ app, th, load, given }) {
  const sdk = load('applicationinsights');
  if (given.when === 'before') sdk.useAzureMonitor();
  th.setup();
  if (given.when === 'after') sdk.useAzureMonitor();
  let client;
  app.get('track', async (_request, context) => {
    client ??= new sdk.TelemetryClient();
    client.trackEvent({ name: 'tracked' });
    context.log('logged');
    await fetch(`${given.OTHER}/fetch`);
    load('@opentelemetry/api').trace.getTracer('db').startSpan('query').end();
  });
  app.get('flush', () => client.flush());
}

for (const when of ['before', 'after', 'never']) {
  test(`track… calls join the trace, with useAzureMonitor() called ${when}: rows stay single, and none is sampled away`, async (t) => {
    const app = await runApp(withSdk, { given: { when, OTHER } });
    t.after(app.stop);
    // More than the five traces a second that the SDK keeps by default.
    const traces = await Promise.all(Array.from({ length: 30 }, () => callOf(app, 'track')));
    await app.call('/api/flush');
    for (const traceId of traces) {
      await until(
        () =>
          assert.deepEqual(namesOf(app.rowsOf(traceId)), [
            'GET /api/track',
            'GET /fetch',
            'logged',
            'query',
            'tracked',
          ]) ?? true,
      );
      const rows = await app.whole(traceId);
      assert.equal(only(rows, 'tracked').parentId, only(rows, 'GET /api/track').spanId);
    }
  });
}
