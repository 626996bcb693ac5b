import { explain } from '../../rows/errors';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { contextFields, type Destination } from '../../core/inject';
import type { OpenOperation } from '../../core/operation';
import { pin } from '../../core/pipeline';
import { PROPERTY } from '../../rows/schema';
import { anchorOf, Span } from '../../core/span';
import { joinTrace } from '../../core/trace';
import { describeKeys } from '../../telemetry/keys/lift';
import { DELIVERY } from './delivery';
import type { Identity, MessagingSystem } from './message';

const CONTEXT_NAME = /^(?:traceparent|tracestate|baggage|diagnostic-id|correlation-context)$/i;

/**
 * Begins the row `Publish <type>` for one event. An event that already carries another trace stays in it, and that
 * trace and the current one link to each other.
 * @param carried where it may carry a trace
 * @param payload the message as its consumer will get it, for its business keys
 */
export function preparePublish(
  system: MessagingSystem,
  target: string,
  event: Identity,
  carried?: unknown,
  payload: unknown = carried,
): Span {
  const ambient = anchorOf();
  const here = ambient?.operation?.get(DELIVERY)?.sole?.span.inside ?? ambient;
  const own = extractContext({ get: fieldsOf(carried), body: carried });
  const apart = own.traceId !== undefined && own.traceId !== here?.trace.id && own.traceId !== ambient?.trace.id;
  const anchor = here && !apart ? here : { trace: joinTrace(own), parentId: own.spanId, operation: here?.operation };
  const span = new Span('dependency', `Publish ${event.type ?? target}`, anchor);
  if (apart && here?.parent) {
    span.link(here.parent.reference);
    here.parent.link(span.reference);
    pin(here.parent);
  }
  span.row.type = system.dependencyType;
  span.row.target = target;
  describeKeys(span, payload);
  span
    .setAttribute(PROPERTY.system, system.name)
    .setAttribute(PROPERTY.operationType, 'send')
    .setAttribute(PROPERTY.destination, target)
    .setAttribute(PROPERTY.messageId, event.id)
    .setAttribute(PROPERTY.source, event.source)
    .setAttribute(PROPERTY.subject, event.subject);
  pin(span);
  return span;
}

/**
 * Counts a message on its run's row as the send begins, since the run may end first. One that stays in another trace is
 * not under the run, which links to it instead.
 */
export function countSend(span: Span, by: 1 | -1 = 1): Span {
  const operation = span.anchor.operation as OpenOperation | undefined;
  if (operation?.traceId === span.anchor.trace.id && !operation.replaying?.()) operation.sent += by;
  return span;
}

/** `preparePublish()`, for a message that is being sent now. */
export const startPublish: typeof preparePublish = (...message) => countSend(preparePublish(...message));

export function endPublish(span: Span, error?: unknown): void {
  if (span.ended) return;
  if (error !== undefined) {
    const { statusCode, code } = Object(error) as { statusCode?: number; code?: string };
    span.row.success = false;
    span.row.resultCode = String(statusCode ?? code ?? 1);
    span.setAttribute(PROPERTY.errorMessage, explain(error));
  }
  span.end();
}

/** The rows of the messages whose last send failed, with the error and the number of tries. */
const unsent = new WeakMap<Span, { error: unknown; tries: number }>();

/**
 * Counts some prepared messages as being sent, and gives what ends their rows. A batch that failed can be sent again as
 * it is, with the context that it had. So its rows wait for that, as long as the operation lasts.
 */
export function beginSend(spans: readonly Span[], resendable: boolean): (error: unknown) => void {
  for (const span of spans) if (!span.ended && !unsent.has(span)) countSend(span);
  return (error) => {
    for (const span of spans) {
      const { operation } = span.anchor;
      const tries = unsent.get(span)?.tries ?? 0;
      span.setAttribute(PROPERTY.retries, tries || undefined);
      if (error === undefined || !resendable || !operation || operation.ended) endPublish(span, error);
      else {
        unsent.set(span, { error, tries: tries + 1 });
        operation.onDispose(() => endPublish(span, unsent.get(span)!.error));
      }
    }
  };
}

/** A copy of some fields with the span's context in place of any that they had. */
export function withContext(
  fields: Readonly<Record<string, unknown>> | undefined,
  span: Span,
  destination: Exclude<Destination, 'headers'>,
): Record<string, unknown> {
  // In a body every name but these two may be the user's own: an airline's event has a `baggage` too.
  const stale = destination === 'body' ? /^trace(?:parent|state)$/ : CONTEXT_NAME;
  const kept = Object.fromEntries(Object.entries(fields ?? {}).filter(([key]) => !stale.test(key)));
  const ours = contextFields(span.inside, destination);
  const { baggage } = fields ?? {};
  if (destination === 'attributes' && !ours.baggage && baggage !== undefined) kept.baggage = baggage;
  return { ...ours, ...kept };
}

/** An object whose JSON is its own fields, and so can take more. */
export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && typeof value.toJSON !== 'function';
