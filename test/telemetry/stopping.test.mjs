import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { startIngestion } from '../../dist/local/ingestion/endpoint.js';
import { Faults } from '../../dist/local/stack/faults.js';
import { ENV, folderWith, has, newCaller, only, ROOT, until } from '../support/basics.mjs';
import { anyIdentity } from '../support/identity.mjs';
import { HOST_JSON, runApp } from '../support/stack.mjs';

const rows = [];
const identity = await anyIdentity();
const ingestion = await startIngestion(identity, new Faults(), (taken) => rows.push(...taken));
after(ingestion.stop);

/** A plain process, as the worker is: it has no listener for the signal but what `own` adds. */
async function stop(name, own) {
  const code = `
    const { background, setup, trackEvent } = require('tracehop');
    ${own}
    setup();
    background('open ${name}', () => new Promise(() => {
      trackEvent('held ${name}');
      setInterval(() => {}, 1000);
      process.kill(process.pid, 'SIGTERM');
    }));`;
  const env = {
    ...ENV,
    APPLICATIONINSIGHTS_CONNECTION_STRING: ingestion.connectionString,
    NODE_EXTRA_CA_CERTS: join(folderWith({ 'ca.pem': identity.cert }), 'ca.pem'),
    TRACEHOP_OFFLINE_DIR: folderWith(),
  };
  return once(spawn(process.execPath, ['-e', code], { cwd: ROOT, env, stdio: 'ignore' }), 'exit');
}

const RAISES_IF_ALONE = `process.on('SIGTERM', function own() {
  if (process.listenerCount('SIGTERM') === 1) process.off('SIGTERM', own).kill(process.pid, 'SIGTERM');
});`;

for (const [name, own, ending] of [
  ['no listener', '', [null, 'SIGTERM']],
  ['a listener that takes its time', "process.once('SIGTERM', () => setTimeout(process.exit, 50, 7));", [7, null]],
  ['a listener that acts only when it is alone', RAISES_IF_ALONE, [null, 'SIGTERM']],
]) {
  test(`at SIGTERM, with ${name}, the rows leave and the process ends as it would have`, async () => {
    assert.deepEqual(await stop(name, own), ending);
    only(rows, `held ${name}`);
    if (own !== RAISES_IF_ALONE) has(only(rows, `open ${name}`), { success: false });
  });
}

function logging({ app, th }) {
  th.setup();
  const hooked = [];
  app.hook.log(({ category, level }) => category === 'user' && hooked.push(level));
  app.get('logs', (_request, context) => (context.warn('a line'), { jsonBody: hooked }));
}

test("in OpenTelemetry mode the host's own logs are not switched off, and a line is still one row", async (t) => {
  const app = await runApp(logging, { host: { ...HOST_JSON, telemetryMode: 'OpenTelemetry' } });
  t.after(app.stop);
  const { traceId, traceparent } = newCaller();
  assert.deepEqual((await app.call('/api/logs', { headers: { traceparent } })).body, ['warning']);
  await until(() => only(app.rowsOf(traceId), 'GET /api/logs'));
  has(only(app.rows.all(), 'a line'), { severity: 'warn', properties: { Category: undefined } });
  assert.equal((await app.host.app()).capabilities.WorkerOpenTelemetryEnabled, undefined);
  assert.deepEqual(
    app.output.filter((line) => line === 'a line'),
    ['a line'],
  );
});
