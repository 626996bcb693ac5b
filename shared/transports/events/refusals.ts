import type { Operation } from '../../core/contracts';
import { PROPERTY } from '../../rows/schema';
import { tryCurrentOperation } from '../../core/scope';
import { scrubText } from '../../rows/secrets';
import { background } from '../../telemetry/background';

/** As much of an event's attributes as could be read. */
export type EventNames = Partial<Record<'id' | 'source' | 'type' | 'subject', unknown>>;

const label = (value: unknown): string | undefined =>
  typeof value === 'string' || typeof value === 'number' ? String(value).slice(0, 1024) : undefined;

export function nameEvent(operation: Operation, { id, source, subject }: EventNames): void {
  operation.annotate(PROPERTY.messageId, label(id));
  operation.annotate(PROPERTY.source, label(source));
  operation.annotate(PROPERTY.subject, label(subject));
}

function describe(operation: Operation, event: EventNames, reason: string): void {
  operation.annotate(PROPERTY.refused, reason);
  nameEvent(operation, event);
}

/**
 * Records that events were turned away before they were published, so that a search for an id finds out why. The first
 * is named on the current operation's row. Each further one gets a row `Refuse <type>`, in a trace linked to this one.
 */
export function trackRefusal(events: readonly EventNames[], reason: string): void {
  const operation = tryCurrentOperation();
  const [first, ...others] = events;
  if (!operation || !first) return;
  const scrubbed = scrubText(reason);
  describe(operation, first, scrubbed);
  for (const event of others) {
    if (label(event.id) === undefined) continue;
    const name = `Refuse ${label(event.type)?.slice(0, 256) ?? 'event'}`;
    void background(name, (own) => describe(own, event, scrubbed), { as: 'link' });
  }
}
