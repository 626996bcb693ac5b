import type { Carrier, RemoteContext } from './contracts';
import { isSpanId, isTraceId } from '../rows/w3c/ids';
import { guardCallback } from './report';
import { state } from './state';
import { cleanTracestate, hasRandomFlag, parseBaggage, parseTraceparent } from '../rows/w3c/headers';

const MAX_FOREIGN_ID = 256;

type Fields = Carrier['get'];

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);

const OPERATION_ID = /^operation_(?:parent)?id$/;

/** Reads an object's fields in any letter case: publishers differ, and the worker lowers each key's first letter. */
export function fieldsOf(source: unknown): Fields {
  if (!isRecord(source)) return () => undefined;
  let known: Map<string, unknown> | undefined;
  const byLowerName = (): Map<string, unknown> => {
    const found = new Map<string, unknown>();
    for (const key in source) {
      const name = key.toLowerCase();
      if (name !== key || name.includes('_'))
        found.set(OPERATION_ID.test(name) ? name.replace('_', '') : name, source[key]);
    }
    return found;
  };
  return (name) => {
    const value = source[name] ?? (known ??= byLowerName()).get(name);
    if (value === undefined || typeof value === 'string') return value;
    return value instanceof Uint8Array ? Buffer.from(value).toString() : undefined;
  };
}

/** Kafka producers send headers as bytes, which the host's JSON turns into base64. */
const fromBase64 = (text: string | undefined): string | undefined =>
  text && /^[A-Za-z0-9+/]+=*$/.test(text) ? Buffer.from(text, 'base64').toString() : undefined;

function w3c(get: Fields, name: string): RemoteContext | undefined {
  const text = get(name);
  if (!text) return undefined;
  const plain = parseTraceparent(text);
  const header = plain ? text : (fromBase64(text) ?? '');
  const parent = plain ?? parseTraceparent(header);
  if (!parent) return undefined;
  const traceState = get('tracestate');
  return {
    traceId: parent.traceId,
    spanId: parent.spanId,
    traceState: cleanTracestate(plain ? traceState : fromBase64(traceState)),
    random: hasRandomFlag(header),
  };
}

/** A root and a parent as .NET writes them. The parent is a span id, a whole `traceparent`, or `|root.part.`. */
function legacy(root: string | undefined, parent: string | undefined): RemoteContext | undefined {
  if (!root && !parent) return undefined;
  const whole = parseTraceparent(parent?.toLowerCase());
  const parts = parent?.startsWith('|') ? parent.slice(1).split('.').filter(Boolean) : undefined;
  const rootId = root || (whole?.traceId ?? parts?.[0] ?? parent!);
  const traceId = [rootId.toLowerCase(), whole?.traceId, parts?.[0]].find((id) => id && isTraceId(id));
  const spanId = (whole?.spanId ?? (parts?.length === 2 ? parts[1] : parent))?.toLowerCase();
  const parentTrace = whole?.traceId ?? parts?.[0]?.toLowerCase() ?? traceId;
  const usable = traceId !== undefined && parentTrace === traceId && spanId !== undefined && isSpanId(spanId);

  const foreign: Record<string, string> = {};
  // The name under which Application Insights' own SDKs keep a root that is not W3C.
  if (rootId.toLowerCase() !== traceId) foreign.ai_legacyRootID = rootId.slice(0, MAX_FOREIGN_ID);
  if (parent && !usable) foreign.legacyParentId = parent.slice(0, MAX_FOREIGN_ID);
  return { traceId, spanId: usable ? spanId : undefined, foreign };
}

/** Where Wolverine and Rebus put a `traceparent`, the latter also under a misleading name. NServiceBus uses the standard one. */
const FRAMEWORK_HEADERS = ['parent-id', 'rbs-ot-tracestate', 'rbs-ot-traceparent'];

/** A .NET `Activity.Id`, which is a `traceparent` or an older hierarchical id. */
const activityId = (get: Fields, name: string): RemoteContext | undefined =>
  w3c(get, name) ?? legacy(undefined, get(name));

const FORMATS: ((get: Fields) => RemoteContext | undefined)[] = [
  (get) => w3c(get, 'traceparent'),
  (get) => activityId(get, 'diagnostic-id'),
  (get) => legacy(undefined, get('request-id')),
  (get) => legacy(get('operationid'), get('operationparentid')),
  // MassTransit
  (get) => activityId(get, 'mt-activity-id'),
  ...FRAMEWORK_HEADERS.map((name) => (get: Fields) => w3c(get, name)),
];

/**
 * Finds the trace that something arrived with: on the carrier, then on the event, then in the event's `data`, each in
 * every format, and last through the app's own extractor. The first valid one wins. Never throws.
 */
export function extractContext(carrier: Carrier): RemoteContext {
  const context: RemoteContext = {};
  const { body } = carrier;
  if (search(carrier.get, context)) return context;
  if (isRecord(body) && (search(fieldsOf(body), context) || search(fieldsOf(body.data ?? body.Data), context)))
    return context;
  // MassTransit's envelope holds its headers.
  if (isRecord(body) && body.messageType && search(fieldsOf(body.headers), context)) return context;
  take(askExtractor(carrier), context);
  return context;
}

/** Adds what one place holds to a context, and says whether that has its trace now. */
function search(get: Fields, context: RemoteContext): boolean {
  for (const format of FORMATS) if (take(format(get), context)) break;
  const baggage = get('baggage') ?? get('correlation-context');
  if (baggage) context.baggage ??= parseBaggage(baggage, new Set([...state.config.baggage, ...state.config.keys]));
  return context.traceId !== undefined;
}

function take(found: RemoteContext | undefined, context: RemoteContext): boolean {
  if (!found) return false;
  context.traceId = found.traceId;
  context.spanId = found.spanId;
  context.traceState = found.traceState;
  if (found.random) context.random = true;
  if (found.foreign) context.foreign = { ...found.foreign, ...context.foreign };
  return found.traceId !== undefined;
}

/** What the app's own extractor finds, if the app has one. */
export function askExtractor(carrier: Carrier): RemoteContext | undefined {
  const { extractor } = state.config;
  const found = extractor && guardCallback('extractor', extractor, () => extractor(carrier));
  return typeof found?.traceId === 'string' ? legacy(found.traceId, found.spanId?.toString()) : undefined;
}
