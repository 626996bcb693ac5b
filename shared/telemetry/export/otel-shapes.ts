import type { Attributes, HrTime, SpanContext } from '@opentelemetry/api';
import type { Row, Severity } from '../../rows/row';

const SEVERITY_NUMBERS: Record<Severity, number> = { trace: 1, debug: 5, info: 9, warn: 13, error: 17, critical: 21 };
const KIND = { internal: 0, server: 1, client: 2, producer: 3, consumer: 4 };
const instrumentationScope = { name: 'tracehop' };
const resources = new Map<string, { attributes: Attributes }>();

const toHrTime = (ms: number): HrTime => [Math.floor(ms / 1000), Math.floor((ms % 1000) * 1e6)];
const toContext = (traceId?: string, spanId?: string): SpanContext | undefined =>
  traceId && spanId ? { traceId, spanId, traceFlags: 1 } : undefined;

/** The exporters group by the identity of this object. */
function resourceOf({ role, roleInstance, version }: Row): { attributes: Attributes } {
  const key = `${role} ${roleInstance} ${version}`;
  if (!resources.has(key)) {
    const extra = (process.env.OTEL_RESOURCE_ATTRIBUTES ?? '')
      .split(',')
      .map((pair) => pair.split('=').map((part) => part.trim()));
    const attributes = {
      'service.name': role ?? 'unknown_service',
      'service.instance.id': roleInstance,
      'service.version': version,
    };
    resources.set(key, {
      attributes: { ...attributes, ...(Object.fromEntries(extra.filter((pair) => pair.length === 2)) as Attributes) },
    });
  }
  return resources.get(key)!;
}

function kindOf(row: Row): number {
  const messaging = 'messaging.system' in row.properties;
  if (row.kind === 'request') return messaging ? KIND.consumer : KIND.server;
  return row.type === 'InProc' ? KIND.internal : messaging ? KIND.producer : KIND.client;
}

/** A request or dependency row as the OpenTelemetry SDK's `ReadableSpan`. */
export function toReadableSpan(row: Row): object {
  const http = row.url?.startsWith('http')
    ? { 'url.full': row.url, 'http.response.status_code': Number(row.resultCode) || undefined }
    : {};
  return {
    name: row.name,
    kind: kindOf(row),
    spanContext: () => toContext(row.traceId, row.spanId),
    parentSpanContext: toContext(row.traceId, row.parentId),
    startTime: toHrTime(row.time),
    endTime: toHrTime(row.time + (row.duration ?? 0)),
    duration: toHrTime(row.duration ?? 0),
    status: { code: row.success ? 0 : 2 },
    attributes: { ...row.properties, ...row.measurements, ...http },
    links: (row.links ?? []).map((link) => ({ context: toContext(link.traceId, link.spanId) })),
    events: [],
    ended: true,
    resource: resourceOf(row),
    instrumentationScope,
    droppedAttributesCount: 0,
    droppedEventsCount: 0,
    droppedLinksCount: 0,
  };
}

/** Any other row as the SDK's `ReadableLogRecord`. */
export function toLogRecord(row: Row): object {
  const [error] = row.exceptions ?? [];
  const exception = error && {
    'exception.type': error.type,
    'exception.message': error.message,
    'exception.stacktrace': error.stack,
  };
  return {
    hrTime: toHrTime(row.time),
    hrTimeObserved: toHrTime(row.time),
    spanContext: toContext(row.traceId, row.parentId),
    severityNumber: SEVERITY_NUMBERS[row.severity ?? 'info'],
    severityText: row.severity,
    body: row.name,
    eventName: row.kind === 'event' || row.kind === 'metric' ? row.name : undefined,
    attributes: {
      ...row.properties,
      ...row.measurements,
      ...exception,
      ...(row.kind === 'metric' && { value: row.value }),
    },
    resource: resourceOf(row),
    instrumentationScope,
    droppedAttributesCount: 0,
  };
}
