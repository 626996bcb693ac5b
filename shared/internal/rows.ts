// For the tools in local/ and cli/, and not public: rows: their shape, schema and ids, and the way out for the host's own.
export { envelopeToRow, type WireEnvelope } from '../analysis/sources/envelopes';
export { ExportSink } from '../telemetry/export/sink';
export { formatDuration, parseDuration } from '../rows/duration';
export { keyValues } from '../rows/key-values';
export { ConfigurationError, describeError, explain } from '../rows/errors';
export { toProperties, type ExceptionDetail, type Row, type RowKind, type Severity, type SpanLink } from '../rows/row';
export { EVENT, FOREIGN_PROPERTY, MEASUREMENT, PROPERTY } from '../rows/schema';
export { formatTraceparent, parseTraceparent } from '../rows/w3c/headers';
export { newSpanId, newTraceId } from '../rows/w3c/ids';
