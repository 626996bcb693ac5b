import { PROPERTY } from '../../rows/schema';
import { tryCurrentOperation } from '../../core/scope';
import { nameEvent, type EventNames } from './refusals';

/** Where an event was before it was replayed, and whom the replay is for. */
export interface ReplayOrigin {
  traceId: string;
  spanId?: string;
  /** The one subscription that gets the replay, if not all do. */
  subscription?: string;
}

/** A link must name a span. This is the id that names none. */
const NO_SPAN = '0'.repeat(16);

/** Records on the current operation's row that it publishes an event again, and links it to the event's first trace. */
export function trackReplay(event: EventNames, { traceId, spanId, subscription }: ReplayOrigin): void {
  const operation = tryCurrentOperation();
  if (!operation) return;
  nameEvent(operation, event);
  operation.annotate(PROPERTY.replayOf, traceId);
  operation.annotate(PROPERTY.subscription, subscription);
  operation.link({ traceId, spanId: spanId || NO_SPAN });
}

/**
 * Records on the current operation's row that a dead letter was deleted for good, so that the event's verdict says so.
 * @param letter the span that kept the event as a dead letter
 * @param by who discarded it
 */
export function trackDiscard(event: EventNames, letter: ReplayOrigin, by: string): void {
  const operation = tryCurrentOperation();
  if (!operation) return;
  nameEvent(operation, event);
  operation.annotate(PROPERTY.discardOf, letter.traceId);
  operation.annotate(PROPERTY.discardedBy, by);
  operation.annotate(PROPERTY.subscription, letter.subscription);
  operation.link({ traceId: letter.traceId, spanId: letter.spanId || NO_SPAN });
}
