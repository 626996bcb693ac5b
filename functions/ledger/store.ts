// An event's last step. For one that `ingest` entered it takes one call, as its assertion says all that its entry holds.
import { isSameEvent, PermanentError, TransientError, type ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { ignoreStatuses } from 'tracehop/storage';
import { arrivalOf, eventOf, newEntry, sortKeyOf, stored, type Arrival, type Entry } from './entry';
import { markFinished } from './in-flight';
import { keyOf } from './keys';
import { readInFlight, readStored } from './read';
import { addToTimeline, removeFromTimeline } from './timeline';

/** The assertion's note for an event whose entry and timeline row are written. */
export const arrivalNote = ({ time, position }: Arrival): string => `${time.getTime()}.${position}`;

function notedArrival({ note = '' }: Sender): Arrival | undefined {
  const [, time, position] = /^(\d+)\.(\d{1,4})$/.exec(note) ?? [];
  return time ? { time: new Date(Number(time)), position: Number(position) } : undefined;
}

/** The entry of a replay, a resend, another publisher's event, or one that version 0.1 accepted. */
async function continueEntry(event: ExactEvent, sender: Sender): Promise<{ entry: Entry; before?: Entry }> {
  const before = await readInFlight(keyOf(sender.tenant, event.attributes));
  const { acceptedAt, routedAt, deadAt, replayedAt, correctedBy } = before ?? {};
  const fresh = await newEntry(event, sender, before && arrivalOf(before));
  const entry = { ...fresh, acceptedAt, routedAt, deadAt, replayedAt, correctedBy };
  if (entry.sortKey !== before?.sortKey) await addToTimeline([{ entry, attributes: event.attributes }]);
  return { entry, before };
}

/** Gives whether the event that has this entry's key is the same event. */
async function isRedelivery(event: ExactEvent, entry: Entry): Promise<boolean> {
  const first = await readStored(entry);
  if (!first) throw new TransientError('The event that had this id has just passed its retention');
  if (sortKeyOf(first) !== entry.sortKey) await removeFromTimeline([entry]);
  const firstEvent = await eventOf(first);
  return firstEvent !== undefined && isSameEvent(firstEvent, event);
}

/** The first event with a tenant, source and id is the one that stays. Another with those is refused. */
export async function markStored(event: ExactEvent, sender: Sender, routedAt: Date | undefined): Promise<void> {
  const arrival = notedArrival(sender);
  const { entry, before } = arrival
    ? { entry: { ...(await newEntry(event, sender, arrival)), acceptedAt: arrival.time } }
    : await continueEntry(event, sender);
  const row = { ...entry, routedAt: entry.routedAt ?? routedAt, storedAt: new Date() };
  const inserted = await ignoreStatuses([409], (await stored()).createEntity(row));
  const accepted = inserted !== undefined || (await isRedelivery(event, entry));
  if (arrival || before) markFinished(entry);
  if (!accepted)
    throw new PermanentError('Another event with this source and id, and other data or attributes, is already stored');
}
