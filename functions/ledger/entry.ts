// What the ledger keeps of an event. Two tables hold it, by tenant, id and source: `inflight` until it is stored, and
// `ledger`, which is only ever inserted into. So no write can move a status backwards, or store an event twice.
// The entries are the truth, and the indexes only locate them. In storage calls, `route` and `store` each take one for
// an event, and `ingest` one for each 100 timeline rows and one for each partition that a request's events fall in.
import { currentOperation } from 'tracehop';
import { exactEvent, type EventAttributes, type ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { digest } from 'tracehop/storage';
import { keyOf } from './keys';
import { loadPayload, MAX_INLINE_BYTES, payloadPath, savePayload, toBytes } from './payloads';
import { ledgerTable, type Key } from './tables';
import { timeKey } from './time-index';

/** The ledger's format 2 adds indexes and columns, and leaves an entry such that version 0.1 can read it. */
export const ENTRY_FORMAT = 1;

export const inFlight = ledgerTable('inflight');
export const stored = ledgerTable('ledger');

export const STATUSES = ['accepted', 'routed', 'dead-lettered', 'stored'] as const;
export type Status = (typeof STATUSES)[number];

export interface Entry extends Key {
  format: number;
  tenant: string;
  id: string;
  source: string;
  type: string;
  /** The event in CloudEvents' JSON format, or else the name of its blob. */
  event?: Uint8Array;
  payload?: string;
  /** How version 0.1 tells a redelivery from another event with the same id. Written for the sake of a rollback. */
  fingerprint: string;
  /** Where the entry is in the timeline. One that version 0.1 wrote has none. */
  sortKey?: string;
  createdBy?: string;
  correctedBy?: string;
  /** The operation that moved it last. */
  traceId: string;
  spanId?: string;
  firstSeenAt: Date;
  acceptedAt?: Date;
  routedAt?: Date;
  deadAt?: Date;
  replayedAt?: Date;
  storedAt?: Date;
  /** In flight: when it last moved, and whether a broker owes it a delivery. */
  movedAt?: Date;
  waiting?: boolean;
  publishFailed?: boolean;
  failure?: string;
}

/** When the gateway first saw an event, and which of its request's events it was. */
export interface Arrival {
  time: Date;
  position: number;
}

const LAST_POSITION = 9999;

/** The last part gives two events that share an id, and differ in what lists filter by, each a timeline row of its own. */
const sortKeyFor = ({ time, position }: Arrival, { type, subject }: EventAttributes): string =>
  timeKey(time) + String(LAST_POSITION - position).padStart(4, '0') + digest(type, subject).slice(0, 8);

export const sortKeyOf = (entry: Pick<Entry, 'sortKey' | 'firstSeenAt'>): string =>
  entry.sortKey ?? timeKey(entry.firstSeenAt) + LAST_POSITION;

export const arrivalOf = (entry: Entry): Arrival => ({
  time: entry.firstSeenAt,
  position: LAST_POSITION - Number(sortKeyOf(entry).slice(13, 17)),
});

const CONTEXT_IN_DATA = /"(?:traceparent|tracestate|Operation_?(?:Parent)?Id)":"[^"]*"/gi;

export async function newEntry(
  event: ExactEvent,
  { tenant, principal }: Sender,
  arrival: Arrival = { time: new Date(), position: 0 },
): Promise<Entry> {
  const { id, source, type } = event.attributes;
  const { traceId, spanId } = currentOperation();
  const key = keyOf(tenant, event.attributes);
  const bytes = toBytes(event);
  return {
    ...key,
    format: ENTRY_FORMAT,
    tenant,
    id,
    source,
    type,
    ...(bytes.length > MAX_INLINE_BYTES ? { payload: await savePayload(key, bytes) } : { event: bytes }),
    fingerprint: digest(type, event.json?.replace(CONTEXT_IN_DATA, ''), event.bytes),
    sortKey: sortKeyFor(arrival, event.attributes),
    createdBy: principal?.id,
    traceId,
    spanId,
    firstSeenAt: arrival.time,
  };
}

/** Gives nothing where retention has deleted the payload since the entry was read. */
export async function eventOf(entry: Entry): Promise<ExactEvent | undefined> {
  if (entry.format !== ENTRY_FORMAT)
    throw new Error(`The entry is in format ${entry.format}, and this version reads format ${ENTRY_FORMAT}`);
  return entry.payload
    ? loadPayload(payloadPath(entry, entry.payload))
    : exactEvent({ body: Buffer.from(entry.event!) });
}

/** A replayed event stays `dead-lettered` until it is stored. */
export const statusOf = ({ storedAt, deadAt, routedAt }: Entry): Status =>
  storedAt ? 'stored' : deadAt ? 'dead-lettered' : routedAt ? 'routed' : 'accepted';

export function hopsOf({ acceptedAt, routedAt, deadAt, replayedAt, storedAt }: Entry): { name: string; at: string }[] {
  const hop = (name: string, time: Date | undefined): { name: string; at: string }[] =>
    time ? [{ name, at: time.toISOString() }] : [];
  const between = [...hop('route', routedAt), ...hop('dead-letter', deadAt), ...hop('replay', replayedAt)];
  return [...hop('ingest', acceptedAt), ...between.sort((a, b) => a.at.localeCompare(b.at)), ...hop('store', storedAt)];
}
