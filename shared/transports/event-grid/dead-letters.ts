import { OpenOperation, openOperation } from '../../core/operation';
import { PROPERTY } from '../../rows/schema';
import { describeArrival, handleName } from '../common/received';
import type { DeadLetter } from '../events/handle-events';
import { splitMembers } from '../../rows/encoding/json-text';
import { splitEvents } from '../events/parse-events';
import { DEAD_LETTER_FIELD } from '../events/wire';
import { eventGridArrival } from './arrival';

const HOP = 'Event Grid';

interface GivenUp {
  bytes: Buffer;
  reason: string;
  publishedAt?: number;
}

function readOne(text: string): GivenUp {
  const members = text.startsWith('{') ? splitMembers(text) : [];
  const added = new Map(
    members
      .filter(([key]) => DEAD_LETTER_FIELD.test(key))
      .map(([key, value]) => [key.toLowerCase(), String(JSON.parse(value))]),
  );
  const own = members
    .filter(([key]) => !DEAD_LETTER_FIELD.test(key))
    .map(([key, value]) => `${JSON.stringify(key)}:${value}`);
  const fact = (name: string): string => added.get(name) ?? 'unknown';
  return {
    bytes: Buffer.from(added.size > 0 ? `{${own.join(',')}}` : text),
    reason: `Event Grid gave up after ${fact('deliveryattempts')} tries: ${fact('deadletterreason')}; the last ended in ${fact('lastdeliveryoutcome')}`,
    publishedAt: Date.parse(fact('publishtime')) || undefined,
  };
}

function readBlob(blob: Buffer): GivenUp[] {
  try {
    return splitEvents(new TextDecoder().decode(blob), Infinity).map(readOne);
  } catch {
    return [{ bytes: blob, reason: "A blob among Event Grid's dead letters is not JSON" }];
  }
}

/**
 * Reads one of Event Grid's dead-letter blobs, and passes each event to `sink` in the event's own trace, where the
 * reason is recorded. `event.enqueuedAt` is when the topic accepted it. Once this resolves, the blob can be deleted.
 * @param options.subscription the subscription that Event Grid gave up on, for the rows
 */
export async function eachEventGridDeadLetter(
  blob: Buffer,
  sink: (letter: DeadLetter) => unknown,
  options: { subscription?: string } = {},
): Promise<void> {
  const { invocation } = openOperation();
  for (const { bytes, reason, publishedAt } of readBlob(blob)) {
    const arrival = eventGridArrival(bytes);
    const event = { ...arrival.event, enqueuedAt: publishedAt };
    const operation = new OpenOperation({
      name: handleName(event),
      trigger: 'eventGrid',
      remote: arrival.remote,
      invocation,
      input: bytes,
    });
    describeArrival(operation, { ...arrival, event });
    operation.annotate(PROPERTY.function, HOP);
    operation.annotate(PROPERTY.subscription, options.subscription);
    await operation.complete(async () => {
      const error = new Error(reason);
      operation.fail(error);
      await sink({ event, bytes, reason, error, hop: HOP, trace: operation.span.reference });
      operation.annotate(PROPERTY.deadLetter, reason);
    });
  }
}
