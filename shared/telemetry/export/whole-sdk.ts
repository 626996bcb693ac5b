import { createRequire } from 'node:module';
import { join } from 'node:path';
import { trace } from '@opentelemetry/api';
import { guard, report } from '../../core/report';
import type { RowSink } from '../../rows/row';
import { hasForeignProvider } from '../instrument/opentelemetry';
import { toReadableSpan } from './otel-shapes';
import type { DestinationOptions } from './protocol';

interface Sdk {
  useAzureMonitor(options: object): void;
  flushAzureMonitor(): Promise<void>;
}

interface Provider {
  getDelegate?(): {
    _activeSpanProcessor?: { _spanProcessors?: { _metricHandler?: { recordSpan(span: object): void } }[] };
  };
}

/**
 * The SDK also calls Microsoft: for usage statistics, and for remote settings. Neither should happen when
 * rows go to this machine, or when the app has switched the statistics off.
 */
function wantsNoUsageCalls(connectionString: string): boolean {
  return (
    Boolean(process.env.APPLICATION_INSIGHTS_NO_STATSBEAT) ||
    /IngestionEndpoint=https?:\/\/(?:localhost|127\.|\[::1\])/i.test(connectionString)
  );
}

/** Call before the SDK starts. */
function switchOffStatistics(): void {
  process.env.APPLICATION_INSIGHTS_NO_STATSBEAT = 'true';
  process.env.APPLICATIONINSIGHTS_SDKSTATS_DISABLED = 'true';
}

/** The poll has no switch, and each copy of the exporter has its own. These are the copies that the SDK has loaded. */
function stopRemoteSettings({ cache }: NodeJS.Require): void {
  for (const [path, module] of Object.entries(cache)) {
    if (!/monitor-opentelemetry-exporter.*configurationManager\.js$/.test(path)) continue;
    const { ConfigurationManager } = module!.exports as {
      ConfigurationManager: { getInstance(): { shutdown(): void } };
    };
    ConfigurationManager.getInstance().shutdown();
  }
}

/**
 * Starts all of `applicationinsights`, for its Live Metrics and its database instrumentation, whose spans become children
 * of ours. What tracehop covers is switched off there. Our rows still leave through the sink, and are shown to Live Metrics.
 */
export function withWholeSdk(
  sink: RowSink,
  { connectionString, entra, offlineDirectory }: DestinationOptions,
  appRoot: string,
): RowSink {
  if (!connectionString) return sink;
  // The SDK would delete OpenTelemetry's registry, and the other tool's provider with it.
  if (hasForeignProvider()) {
    report("exporter 'applicationinsights' is not started, because the app has a tracer provider of its own");
    return sink;
  }
  const quiet = wantsNoUsageCalls(connectionString);
  if (quiet) switchOffStatistics();
  const load = createRequire(join(appRoot, 'package.json'));
  try {
    load.resolve('applicationinsights');
  } catch {
    report(
      'Live Metrics and database instrumentation are off, as they need a package: npm install applicationinsights',
    );
    return sink;
  }
  const sdk = load('applicationinsights') as Sdk;
  const identity = entra
    ? (load('@azure/identity') as { ManagedIdentityCredential: new (options: object) => unknown })
    : undefined;
  const credential = identity && new identity.ManagedIdentityCredential(entra === true ? {} : { clientId: entra });
  const off = { enabled: false };
  sdk.useAzureMonitor({
    azureMonitorExporterOptions: { connectionString, credential, storageDirectory: offlineDirectory },
    // Left out, the SDK would call Microsoft's public endpoint, which a local run must not.
    enableLiveMetrics: !quiet || /LiveEndpoint=/i.test(connectionString),
    enableAutoCollectExceptions: false,
    // A rate below 100% makes its sampler follow the parent span, which is ours.
    tracesPerSecond: 0,
    samplingRatio: 0.999_999,
    instrumentationOptions: { http: off, azureSdk: off, console: off, bunyan: off, winston: off },
  });
  if (quiet) guard('stopping the poll for remote settings', () => stopRemoteSettings(load));

  const processors = (trace.getTracerProvider() as Provider).getDelegate?.()._activeSpanProcessor?._spanProcessors;
  const metrics = processors?.find((processor) => processor._metricHandler)?._metricHandler;
  if (!metrics)
    report('this version of applicationinsights cannot be shown our requests, so Live Metrics will lack them');
  return {
    add(row) {
      sink.add(row);
      if (row.spanId) guard('feeding Live Metrics', () => metrics?.recordSpan(toReadableSpan(row)));
    },
    addProvisional: sink.addProvisional,
    flush: async () => void (await Promise.all([sink.flush(), sdk.flushAzureMonitor()])),
    flushBlocking: () => sink.flushBlocking?.(),
  };
}
