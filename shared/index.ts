export type { SetupOptions } from './telemetry/config/options';
export {
  /** @deprecated It serves the gateway, and is no part of tracing. It keeps working. */
  readJsonFile,
} from './telemetry/config/json-file';
export {
  /** @deprecated It serves the gateway, and is no part of tracing. It keeps working. */
  nearest as nearestName,
} from './telemetry/config/suggest';
export { clientAddress } from './telemetry/client-address';
export type {
  Actor,
  Carrier,
  Extractor,
  Initializer,
  ItemKey,
  Middleware,
  MutableResponse,
  Operation,
  Outcome,
  Processor,
} from './core/contracts';
export type { TriggerKind } from './core/trigger-kind';
export {
  ConfigurationError,
  /** @deprecated It serves the gateway, and is no part of tracing. It keeps working. */
  explain,
} from './rows/errors';
export { traceHeaders } from './core/inject';
export type { RoutePattern, StatusPattern } from './telemetry/match';
export { use, withMiddleware } from './core/middleware';
export { itemKey } from './core/items';
export type { ExceptionDetail, Row, RowKind, Severity, SpanLink } from './rows/row';
export { currentOperation, tryCurrentOperation } from './core/scope';
export { scrubText } from './rows/secrets';
export { parseTraceparent, type TraceParent } from './rows/w3c/headers';
export { captureWinston } from './telemetry/instrument/winston';
export { setup } from './setup';
export { background, type BackgroundOptions } from './telemetry/background';
export { continueTrace, type TraceCarrier } from './telemetry/continue-trace';
export type { KeyOptions, KeyPath } from './telemetry/keys/options';
export {
  dropDependencies,
  dropHealthChecks,
  dropStatuses,
  dropSynthetic,
  expectStatuses,
  type DependencyFilter,
  type StatusScope,
} from './telemetry/filters';
export { setLogLevel, watchLogLevel } from './telemetry/log';
export type { SamplingOptions } from './telemetry/sampling';
export { dependency, flush, trackEvent, trackException, trackMetric, type DependencyOptions } from './telemetry/track';
export { traceServiceBus, type ServiceBusClientClass } from './transports/service-bus/sender';
