import { createRequire } from 'node:module';
import { join } from 'node:path';
import { app } from '@azure/functions';
import { HostConfig } from './config/host-config';
import { readJsonFile } from './config/json-file';
import type { SetupOptions } from './config/options';
import { otlpProtocol } from './config/otlp-settings';
import { applySettings, type Settings } from './config/settings';
import { ConfigurationError } from './core/errors';
import { invocationHook } from './core/invoke';
import { observers } from './core/operation';
import { guard, report } from './core/report';
import type { RowSink } from './core/row';
import { detachSharedEmitters } from './instrument/shared-emitters';
import { state } from './core/state';
import { watchOperations } from './core/watchdog';
import { ExportSink } from './export/sink';
import { withWholeSdk } from './export/whole-sdk';
import { traceAzureSdks } from './instrument/azure-sdk';
import { capturePino } from './instrument/pino';
import { captureWinston } from './instrument/winston';
import { captureLogs } from './instrument/logs';
import { offerProvider, shareContext } from './instrument/opentelemetry';
import { traceOutgoingCalls } from './instrument/outgoing';
import { liftKeys } from './keys/lift';
import { builtInInitializer } from './telemetry/initializers';
import { setLogLevel } from './telemetry/log';
import { createSampler } from './telemetry/sampling';
import { flushOnExit, shutDown } from './telemetry/shutdown';
import { TRANSPORTS } from './transports';

interface Manifest {
  name?: string;
  version?: string;
  dependencies?: Record<string, string>;
}

/**
 * Traces every function of the app. Call it once, at the top of the entry file; later calls do nothing.
 * Throws a `ConfigurationError` that lists every wrong option and setting.
 * @example
 * import { setup } from 'tracehop';
 * setup();
 */
export function setup(options: SetupOptions = {}): void {
  const settings = applySettings(options, process.env);
  if (settings.faults.length > 0) throw new ConfigurationError(settings.faults);
  if (state.started) {
    if (Object.keys(options).length > 0) report('setup() was called again with options, which are ignored');
    return;
  }
  const appRoot = process.env.AzureWebJobsScriptRoot ?? process.cwd();
  const manifest: Manifest = guard('reading package.json', () => readJsonFile(join(appRoot, 'package.json'))) ?? {};
  configure(settings.options, manifest, appRoot);
  state.sink ??= openSink(settings, appRoot);
  state.started = true;

  shareContext();
  detachSharedEmitters();
  observers.add(watchOperations);
  for (const transport of TRANSPORTS) transport.install?.();
  captureLogs();
  app.hook.preInvocation(invocationHook(TRANSPORTS));
  app.hook.appTerminate(shutDown);
  // After the app's own files, so that a provider or instrumentation of its own comes first.
  app.hook.appStart(() => {
    offerProvider();
    traceOutgoingCalls();
  });
  traceAzureSdks();
  if (!state.sink) return report('telemetry is off, because APPLICATIONINSIGHTS_CONNECTION_STRING is not set');

  // These stop the host's own copies of `context.log` lines, in its classic and its OpenTelemetry mode.
  app.setup({ capabilities: { WorkerApplicationInsightsLoggingEnabled: true, WorkerOpenTelemetryEnabled: true } });
  capturePino();
  if (manifest.dependencies?.winston) {
    const load = createRequire(join(appRoot, 'package.json'));
    guard('finding winston', () => captureWinston((load('winston') as { createLogger(): object }).createLogger()));
  }
  flushOnExit();
}

function configure(options: SetupOptions, manifest: Manifest, appRoot: string): void {
  const { env } = process;
  const { config } = state;
  const { sampling = {}, clientAddress = 'masked', trustedProxies = 0 } = options;
  const role =
    options.role ?? env.OTEL_SERVICE_NAME ?? env.WEBSITE_CLOUD_ROLENAME ?? env.WEBSITE_SITE_NAME ?? manifest.name;
  state.config = {
    middleware: [...(options.middleware ?? []), ...config.middleware],
    initializers: [
      ...(options.initializers ?? []),
      builtInInitializer({ role, version: options.version ?? manifest.version, clientAddress }),
    ],
    processors: options.processors ?? [],
    baggage: new Set([...config.baggage, ...(options.baggage ?? [])]),
    keys: [],
    extractor: options.extractor,
    legacyCorrelation: options.legacyCorrelation ?? false,
    outputBindings: options.outputBindings ?? true,
    contextInBody: options.contextInBody ?? false,
    sampler: createSampler(sampling),
    keepFailed: sampling.keepFailed ?? false,
    waitForDelivery: options.waitForDelivery ?? false,
    trustedProxies,
    host: guard('reading host.json', () => new HostConfig(appRoot, env).facts) ?? config.host,
  };
  liftKeys(options.keys ?? {});
  if (options.logLevel) setLogLevel(options.logLevel);
}

function openSink({ options, entra }: Settings, appRoot: string): RowSink | undefined {
  const protocols = [otlpProtocol('TRACES'), otlpProtocol('LOGS')].filter((protocol) => protocol !== undefined);
  const unsupported = protocols.find((protocol) => protocol !== 'http/protobuf' && protocol !== 'http/json');
  if (unsupported)
    throw new ConfigurationError([
      `OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json, not "${unsupported}"`,
    ]);

  const { connectionString, offlineDirectory } = options;
  const destinations = {
    connectionString,
    entra,
    offlineDirectory,
    compression: options.compression,
    writeAhead: options.writeAhead,
    otlp: protocols.length > 0,
  };
  if (!connectionString && !destinations.otlp) return undefined;
  const sink = new ExportSink(destinations);
  return options.exporter === 'applicationinsights' ? withWholeSdk(sink, destinations, appRoot) : sink;
}
