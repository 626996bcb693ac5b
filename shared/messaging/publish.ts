import { explain } from '../core/errors';
import { extractContext, fieldsOf, isRecord } from '../core/extract';
import { contextFields } from '../core/inject';
import { pin } from '../core/pipeline';
import { anchorOf, Span } from '../core/span';
import { state } from '../core/state';
import { joinTrace } from '../core/trace';

export type Broker = 'eventGrid' | 'eventHub';

export const MESSAGING_SYSTEM = { eventGrid: 'eventgrid', eventHub: 'eventhubs' } as const;
const DEPENDENCY_TYPE = {
  eventGrid: 'Queue Message | Microsoft.EventGrid',
  eventHub: 'Queue Message | Microsoft.EventHub',
};
const CONTEXT_NAME = /^(?:traceparent|tracestate|baggage|diagnostic-id|correlation-context)$/i;

/** What an event says about itself, in either schema. */
export function identify(body: unknown): { type?: string; id?: string } {
  if (!isRecord(body)) return {};
  const [type, id] = [body.type ?? body.eventType ?? body.EventType ?? body.Type, body.id ?? body.Id];
  return {
    type: typeof type === 'string' ? type.slice(0, 256) : undefined,
    id: typeof id === 'string' ? id : undefined,
  };
}

/**
 * Begins the row `Publish <type>` for one event. An event that already carries another trace stays in it, and that
 * trace and the current one link to each other.
 */
export function startPublish(
  broker: Broker,
  target: string,
  event: { type?: string; id?: string },
  carried?: unknown,
): Span {
  const here = anchorOf();
  const own = extractContext({ get: fieldsOf(carried), body: carried });
  const apart = own.traceId !== undefined && own.traceId !== here?.trace.id;
  const anchor = here && !apart ? here : { trace: joinTrace(own), parentId: own.spanId, operation: here?.operation };
  const span = new Span('dependency', `Publish ${event.type ?? target}`, anchor);
  if (apart && here?.parent) {
    span.link(here.parent.reference);
    here.parent.link(span.reference);
    pin(here.parent);
  }
  span.row.type = DEPENDENCY_TYPE[broker];
  span.row.target = target;
  pin(span);
  return span.setAttributes({
    'messaging.system': MESSAGING_SYSTEM[broker],
    'messaging.operation.type': 'send',
    'messaging.destination.name': target,
    'messaging.message.id': event.id,
  });
}

export function endPublish(span: Span, error?: unknown): void {
  if (error !== undefined) {
    const { statusCode, code } = Object(error) as { statusCode?: number; code?: string };
    span.row.success = false;
    span.row.resultCode = String(statusCode ?? code ?? 1);
    span.setAttribute('error.message', explain(error));
  }
  span.end();
}

/** A copy of some fields with the span's context in place of any that they had. */
export function withContext(
  fields: Readonly<Record<string, unknown>> | undefined,
  span: Span,
  destination: 'cloudEvent' | 'data' | 'eventHub',
): Record<string, unknown> {
  // In `data` every name but these two may be the user's own: an airline's event has a `baggage` too.
  const stale = destination === 'data' ? /^trace(?:parent|state)$/ : CONTEXT_NAME;
  const kept = Object.fromEntries(Object.entries(fields ?? {}).filter(([key]) => !stale.test(key)));
  const ours = contextFields(span.inside, destination);
  const { baggage } = fields ?? {};
  if (destination === 'cloudEvent' && !ours.baggage && baggage !== undefined) kept.baggage = baggage;
  return { ...ours, ...kept };
}

/** CloudEvents take attributes; Event Grid schema, and a .NET consumer of either, has only `data`. */
export function dataWithContext(data: unknown, span: Span, schema: 'CloudEvent' | 'EventGrid'): unknown {
  const wanted = schema === 'EventGrid' || state.config.legacyCorrelation;
  return wanted && isPlainObject(data) ? withContext(data, span, 'data') : data;
}

/** An object whose JSON is its own fields, and so can take more. */
export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && typeof value.toJSON !== 'function';
