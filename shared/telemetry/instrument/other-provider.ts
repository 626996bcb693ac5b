// A span whose parent went to another backend is an orphan. So how far we mix with another tool's tracer provider depends
// on where it sends, which no provider tells: that is read from the fields of OpenTelemetry's SDK. A span processor that
// wraps another hides its exporter, which then counts as sending elsewhere.
import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace, type Tracer, type TracerProvider } from '@opentelemetry/api';
import type { ParentSpan } from '../../core/anchor';
import { JOINED, type Sharing } from '../../core/neighbours';
import { guard, reportOnce } from '../../core/report';
import { state } from '../../core/state';
import { PROPERTY } from '../../rows/schema';
import { scrubText } from '../../rows/secrets';

interface Processors {
  _spanProcessors?: { _exporter?: object }[];
}

/** Sentry and dd-trace sample and bill by their own root spans, and would send nothing that hung under ours. */
const APART: Sharing = { seesOurs: false, seenByUs: false };
/** The app's initializers and processors never see a copy, so it holds none of the app's data. */
const COPIED = [PROPERTY.function, PROPERTY.trigger, PROPERTY.invocationId];

/** The API cannot choose a span's id, so that is written into the copy before it ends. */
function copySpan(tracer: Tracer, { id, row, anchor }: ParentSpan): void {
  const parentId = anchor.parent?.id ?? anchor.parentId;
  const parent = { traceId: anchor.trace.id, spanId: parentId ?? id, traceFlags: 1, isRemote: !anchor.parent };
  const properties = { ...anchor.operation?.properties, ...row.properties };
  const copy = tracer.startSpan(
    scrubText(row.name),
    {
      kind: row.kind === 'request' ? SpanKind.SERVER : row.type === 'InProc' ? SpanKind.INTERNAL : SpanKind.CLIENT,
      startTime: row.time,
      attributes: Object.fromEntries(COPIED.map((name) => [name, properties[name]])),
      links: row.links?.map((link) => ({ context: { ...link, traceFlags: 1 } })),
    },
    trace.setSpanContext(ROOT_CONTEXT, parent),
  );
  Reflect.set(copy.spanContext(), 'spanId', id);
  if (copy.spanContext().spanId !== id)
    return reportOnce(copySpan, "the app's tracer provider takes no copies of our spans, so its own will lack parents");
  // A root was given a parent only for the sake of its trace id.
  if (!parentId) Object.assign(copy, { parentSpanContext: undefined, parentSpanId: undefined });
  if (!row.success) copy.setStatus({ code: SpanStatusCode.ERROR });
  copy.end(row.time + (row.duration ?? 0));
}

export function sharingWith(provider: TracerProvider): Sharing {
  const sdk = provider as { _activeSpanProcessor?: Processors; activeSpanProcessor?: Processors };
  const exporters = (sdk._activeSpanProcessor ?? sdk.activeSpanProcessor)?._spanProcessors?.flatMap(
    (processor) => processor._exporter ?? [],
  );
  // Sentry can run on the SDK too, with an exporter that is not of OpenTelemetry's kind.
  if (!exporters?.every((exporter) => 'shutdown' in exporter)) return APART;
  const sharesWhere = (field: string): boolean => !!state.sink && exporters.some((exporter) => field in exporter);
  if (sharesWhere('instrumentationKey')) return JOINED;
  // An OTLP exporter follows the same settings as ours, so its collector has our spans already.
  const { OTEL_EXPORTER_OTLP_ENDPOINT: all, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: traces } = process.env;
  if ((all || traces) && sharesWhere('_delegate')) return { seesOurs: true, seenByUs: false };
  const tracer = provider.getTracer('tracehop');
  return {
    seesOurs: true,
    seenByUs: false,
    copy: (span) => guard("copying a span to the app's tracer provider", () => copySpan(tracer, span)),
  };
}
