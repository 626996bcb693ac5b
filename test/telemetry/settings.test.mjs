import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import fc from 'fast-check';
import { checkOptions } from '../../dist/shared/telemetry/config/options.js';
import { applySettings, SETTING_NAMES } from '../../dist/shared/telemetry/config/settings.js';
import { ENV, folderWith, has, ROOT, SEEDED, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

const CONNECTION = 'APPLICATIONINSIGHTS_CONNECTION_STRING';
const KEY = 'InstrumentationKey=00000000-0000-0000-0000-000000000000';
const VAULT = '@Microsoft.KeyVault(SecretUri=https://vault.example/secrets/a)';
const NOWHERE = { connectionString: undefined };
const COLLECTOR = { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:9' };

for (const [env, fault, result, given = {}] of [
  [{ [CONNECTION]: VAULT }, /reference to KeyVault that the platform has not resolved.* is off/, { options: NOWHERE }],
  [{}, /the option connectionString is a reference/, { options: NOWHERE }, { connectionString: VAULT }],
  [{ [CONNECTION]: 'InstrumentationKey=abc' }, /InstrumentationKey=<GUID>/, { options: NOWHERE }],
  [{ [CONNECTION]: `${KEY};IngestionEndpoint=here` }, /IngestionEndpoint/, { options: NOWHERE }],
  [{ [CONNECTION]: `${KEY};oops` }, /name=value/, { options: NOWHERE }],
  [{ APPLICATIONINSIGHTS_CONNECTIONSTRING: KEY }, /did you mean/, { options: NOWHERE }],
  [{ APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'yes' }, /without signing in/, { entra: undefined }],
  [{ ...COLLECTOR, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' }, /not "grpc"/, { otlp: undefined }],
  [{ ...COLLECTOR, OTEL_EXPORTER_OTLP_LOGS_PROTOCOL: 'grpc' }, /LOGS_PROTOCOL/, { otlp: { TRACES: 'http/protobuf' } }],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'collector:4318' }, /http or https address/, { otlp: undefined }],
  [{ TRACEHOP_LOGLEVEL: 'warn' }, /did you mean "TRACEHOP_LOG_LEVEL"/, { options: { logLevel: undefined } }],
  [
    { TRACEHOP_LOG_LEVEL: 'loud', TRACEHOP_ROLE: 'a' },
    /loud/,
    { options: { logLevel: 'warn', role: 'a' } },
    { logLevel: 'warn' },
  ],
  [{ TRACEHOP_ROLE: VAULT }, /TRACEHOP_ROLE is a reference/, { options: { role: undefined } }],
  [
    { TRACEHOP_SAMPLING_PERCENT: '5', TRACEHOP_SAMPLING_PER_SECOND: '5' },
    /both/,
    { options: { sampling: { percent: undefined } } },
  ],
  [{ TRACEHOP_DISABLED: 'please' }, /true or false/, {}],
]) {
  test(`${JSON.stringify({ ...env, ...given })} is named once, and costs nothing else`, () =>
    has(applySettings(given, env), { ...result, faults: { length: 1, 0: fault } }));
}

test('whatever the settings hold, the options that result are right', () => {
  const text = fc.oneof(fc.string(), fc.constantFrom('true', '5', '-1', 'constructor', 'a=b', 'a=', '=', ',', VAULT));
  fc.assert(
    fc.property(fc.dictionary(fc.constantFrom(CONNECTION, ...SETTING_NAMES), text), (env) =>
      assert.deepEqual(checkOptions(applySettings({}, env).options), []),
    ),
    SEEDED,
  );
});

test('with faulty settings setup() returns, and says each fault once', () => {
  const env = {
    ...ENV,
    ...COLLECTOR,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc',
    [CONNECTION]: `${KEY};IngestionEndpoint=https://127.0.0.1:9`,
    TRACEHOP_EXPORTER: 'applicationinsights',
    AzureWebJobsScriptRoot: folderWith({ 'host.json': '{' }),
  };
  const code = "require('tracehop').setup(); require('tracehop').setup()";
  const { status, stderr } = spawnSync(process.execPath, ['-e', code], {
    cwd: ROOT,
    env: { ...env, TMPDIR: folderWith() },
  });
  const times = (pattern) => String(stderr).split(pattern).length - 1;
  assert.deepEqual(
    [status, times('grpc'), times('npm install applicationinsights'), times('reading host.json')],
    [0, 1, 1, 1],
  );
});

function guarded({ app, output, InvocationContext, th, identity, load }) {
  const patched = () => [
    console.log,
    InvocationContext.prototype.log,
    load('node:http').ClientRequest.prototype._storeHeader,
    load('node:events').prototype.emit,
    load('winston').createLogger()._transform,
    globalThis[Symbol.for('opentelemetry.js.api.1')],
    process.listenerCount('SIGTERM'),
    load('node:diagnostics_channel').hasSubscribers('undici:request:create'),
  ];
  const before = patched();
  th.setup({
    middleware: [(operation, next) => (operation.setProperty('seen', 1), next())],
  });
  th.captureWinston(load('winston').createLogger());
  const hub = output.eventHub({ connection: 'EventsHub', eventHubName: 'notes' });
  const signIn = identity.authenticate(identity.appServiceAuthentication());
  app.get(
    'private',
    th.withMiddleware([signIn, identity.requireRole('admin')], () => ({ body: 'secret' })),
  );
  app.get('state', {
    extraOutputs: [hub],
    handler(_request, context) {
      const note = { n: 1 };
      context.extraOutputs.set(hub, note);
      th.trackEvent('called');
      const changed = patched().flatMap((now, index) => (now === before[index] ? [] : index));
      return { jsonBody: { changed, name: th.currentOperation().name } };
    },
  });
  app.eventHub('note', { connection: 'EventsHub', eventHubName: 'notes', handler: (body) => console.log('got', body) });
}

test('TRACEHOP_DISABLED leaves no row and no patch, and middleware and authentication run', async (t) => {
  const app = await runApp(guarded, { env: { TRACEHOP_DISABLED: 'true', TRACEHOP_DEV_USER: 'off' } });
  t.after(app.stop);
  assert.deepEqual((await app.call('/api/state')).body, { changed: [], name: 'GET /api/state' });
  assert.equal((await app.call('/api/private')).status, 401);
  assert.equal(await until(() => app.output.find((line) => line.startsWith('got'))), 'got { n: 1 }');
  await app.host.stop();
  assert.deepEqual(
    app.rows.all().filter(({ properties }) => !properties.Category),
    [],
  );
  assert.ok(app.output.includes('tracehop: telemetry is off, because TRACEHOP_DISABLED is set'));
});
