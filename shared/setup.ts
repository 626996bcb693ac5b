import { join } from 'node:path';
import { app } from '@azure/functions';
import { HostConfig } from './telemetry/config/host-config';
import { readJsonFile } from './telemetry/config/json-file';
import { checkOptions, type SetupOptions } from './telemetry/config/options';
import { applySettings, isDisabled, type Settings } from './telemetry/config/settings';
import { ConfigurationError } from './rows/errors';
import { invocationHook } from './core/invoke';
import { observers } from './core/operation';
import { guard, report } from './core/report';
import type { RowSink } from './rows/row';
import { state } from './core/state';
import { watchOperations } from './core/watchdog';
import { ExportSink } from './telemetry/export/sink';
import { withWholeSdk } from './telemetry/export/whole-sdk';
import { collectLogs, propagateContext } from './telemetry/instrument/install';
import { liftKeys } from './telemetry/keys/lift';
import { foldStorageCalls } from './telemetry/fold-storage';
import { builtInInitializer } from './telemetry/initializers';
import { setLogLevel } from './telemetry/log';
import { createSampler } from './telemetry/sampling';
import { flushOnExit, shutDown } from './telemetry/shutdown';
import { TRANSPORTS } from './transports';
import { declareApp } from './transports/declare';
import { endsText } from './rows/start-rows';

interface Manifest {
  name?: string;
  version?: string;
  dependencies?: Record<string, string>;
}

/**
 * Traces every function of the app. Call it once, at the top of the entry file; later calls do nothing.
 * Throws a `ConfigurationError` that lists every wrong option. A wrong setting is reported, and counts as absent.
 * @example
 * import { setup } from 'tracehop';
 * setup();
 */
export function setup(options: SetupOptions = {}): void {
  const mistakes = checkOptions(options);
  if (mistakes.length > 0) throw new ConfigurationError(mistakes);
  if (state.started) {
    if (Object.keys(options).length > 0) report('setup() was called again with options, which are ignored');
    return;
  }
  const appRoot = process.env.AzureWebJobsScriptRoot ?? process.cwd();
  const manifest: Manifest = guard('reading package.json', () => readJsonFile(join(appRoot, 'package.json'))) ?? {};
  const settings = applySettings(options, process.env);
  const disabled = isDisabled(process.env);
  configure(disabled ? { ...settings.options, outputBindings: false } : settings.options, manifest, appRoot);
  state.sink = disabled ? undefined : (state.sink ?? openSink(settings, appRoot));
  state.started = true;
  for (const fault of settings.faults) report(fault);

  // What middleware and authentication need: an operation for each invocation, and its true headers.
  observers.add(watchOperations);
  for (const transport of TRANSPORTS) transport.install?.();
  app.hook.preInvocation(invocationHook(TRANSPORTS));
  app.hook.appTerminate(shutDown);
  if (disabled) return report('telemetry is off, because TRACEHOP_DISABLED is set');

  propagateContext();
  if (state.sink) {
    declareApp(settings.options);
    collectLogs(appRoot, manifest.dependencies);
    return flushOnExit();
  }
  const given = options.connectionString || process.env.APPLICATIONINSIGHTS_CONNECTION_STRING?.trim();
  if (!given) report('telemetry is off, because APPLICATIONINSIGHTS_CONNECTION_STRING is not set');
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
    processors: [...(options.processors ?? []), ...(options.foldStorageCalls ? [foldStorageCalls] : [])],
    baggage: new Set([...config.baggage, ...(options.baggage ?? [])]),
    keys: [],
    ends: endsText(options),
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

function openSink({ options, entra, otlp }: Settings, appRoot: string): RowSink | undefined {
  const { connectionString, offlineDirectory, compression, writeAhead } = options;
  if (!connectionString && !otlp) return undefined;
  const destinations = { connectionString, entra, offlineDirectory, compression, writeAhead, otlp };
  const sink = new ExportSink(destinations);
  if (options.exporter !== 'applicationinsights') return sink;
  return guard('starting applicationinsights', () => withWholeSdk(sink, destinations, appRoot)) ?? sink;
}
