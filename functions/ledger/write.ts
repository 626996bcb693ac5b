// An entry's steps while its event is in flight.
import { currentOperation } from 'tracehop';
import { carriedTraceId, type ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { ignoreStatuses } from 'tracehop/storage';
import { inParallel } from '../gateway/in-parallel';
import { inFlight, newEntry, type Arrival, type Entry } from './entry';
import { keyOf } from './keys';
import { readInFlight, readStored } from './read';
import { writeRows, type Key } from './tables';
import { addToTimeline } from './timeline';

const MAX_FAILURE_LENGTH = 4000;

/** The trace that an event is published in: its own, or else the current one. */
export const traceOf = (event: ExactEvent): string => carriedTraceId(event) ?? currentOperation().traceId;

/** Gives whether there was an entry in flight to change. */
async function change({ partitionKey, rowKey }: Key, changes: Partial<Entry>): Promise<boolean> {
  const merged = (await inFlight()).updateEntity({ partitionKey, rowKey, movedAt: new Date(), ...changes }, 'Merge');
  return (await ignoreStatuses([404], merged)) !== undefined;
}

/** Gives whether the entry is this call's own: it is new, or takes the place of one that was never published. */
async function insert(entry: Entry): Promise<boolean> {
  const table = await inFlight();
  if (await ignoreStatuses([409], table.createEntity(entry))) return true;
  const found = await readInFlight(entry);
  // An earlier try of this very call, whose answer was lost.
  if (found && found.sortKey === entry.sortKey) return found.spanId === entry.spanId;
  const unpublished = found?.publishFailed && !found.routedAt && !found.deadAt;
  return Boolean(
    unpublished && (await ignoreStatuses([404, 412], table.updateEntity(entry, 'Replace', { etag: found.etag }))),
  );
}

/** Enters events that have no entry in flight. @param entered told of each that this call has entered */
async function begin(all: { entry: Entry; event: ExactEvent }[], entered: (event: ExactEvent) => void): Promise<void> {
  const firsts = new Map(all.toReversed().map((one) => [one.entry.rowKey, one]));
  const done = (entry: Entry): void => entered(firsts.get(entry.rowKey)!.event);
  await addToTimeline([...firsts.values()].map(({ entry, event }) => ({ entry, attributes: event.attributes })));
  const rows = [...firsts.values()].map(({ entry }) => ({ waiting: true, movedAt: new Date(), ...entry }));
  await writeRows(inFlight, 'create', rows, {
    alone: async (row) => (await insert(row)) && done(row),
    written: (together) => together.forEach(done),
  });
}

/** @param entered is given the arrival of each event that this call has entered, also where the call then fails */
export async function markAccepted(
  events: ExactEvent[],
  sender: Sender,
  entered: Map<ExactEvent, Arrival>,
): Promise<void> {
  const time = new Date();
  const arrivals = new Map(events.map((event, position) => [event, { time, position }]));
  const all = await inParallel(events, async (event) => ({
    event,
    entry: { ...(await newEntry(event, sender, arrivals.get(event))), traceId: traceOf(event), acceptedAt: time },
  }));
  await begin(all, (event) => entered.set(event, arrivals.get(event)!));
}

/** For an event that another program put on a topic. */
export async function markSeen(event: ExactEvent, sender: Sender): Promise<void> {
  await begin([{ event, entry: await newEntry(event, sender) }], () => undefined);
}

/** Changes the event's entry, or else makes one. An event whose id is stored needs neither. */
async function changeOrBegin(event: ExactEvent, sender: Sender, changes: Partial<Entry>): Promise<void> {
  const key = keyOf(sender.tenant, event.attributes);
  if ((await change(key, changes)) || (await readStored(key))) return;
  let entered = false;
  await begin([{ event, entry: { ...(await newEntry(event, sender)), ...changes } }], () => (entered = true));
  if (!entered) await change(key, changes);
}

export async function markUnpublished(event: ExactEvent, { tenant }: Sender, reason: string): Promise<void> {
  await change(keyOf(tenant, event.attributes), {
    publishFailed: true,
    waiting: false,
    failure: reason.slice(0, MAX_FAILURE_LENGTH),
  });
}

export async function markRouted(event: ExactEvent, { tenant }: Sender, routedAt: Date): Promise<void> {
  await change(keyOf(tenant, event.attributes), { routedAt, traceId: currentOperation().traceId });
}

export function markDead(event: ExactEvent, sender: Sender, reason: string): Promise<void> {
  const failure = reason.slice(0, MAX_FAILURE_LENGTH);
  return changeOrBegin(event, sender, {
    deadAt: new Date(),
    waiting: false,
    failure,
    traceId: currentOperation().traceId,
  });
}

export function markReplayed(event: ExactEvent, sender: Sender, correctedBy: string | undefined): Promise<void> {
  const changes = {
    waiting: true,
    replayedAt: new Date(),
    traceId: traceOf(event),
    ...(correctedBy && { correctedBy }),
  };
  return changeOrBegin(event, sender, changes);
}

/** Removes the entry of a dead letter that will not be replayed. */
export async function forgetDead(event: ExactEvent, tenant: string): Promise<void> {
  const found = await readInFlight(keyOf(tenant, event.attributes));
  if (!found?.deadAt || found.waiting) return;
  const deleted = (await inFlight()).deleteEntity(found.partitionKey, found.rowKey, { etag: found.etag });
  await ignoreStatuses([404, 412], deleted);
}

/** For a replay that the topic did not take. */
export async function markNotReplayed(event: ExactEvent, { tenant }: Sender): Promise<void> {
  await change(keyOf(tenant, event.attributes), { waiting: false, deadAt: new Date() });
}
