// What each broker does by itself. No other part of the analysis names one: a new broker is a new entry here.
import type { Next } from '../rows/schema';

const MINUTE = 60_000;

/**
 * How long a message may lie untouched before someone must look. It outlasts the pauses that the platform makes by
 * itself: a queue hides a message for 10 minutes after a crash, and a blob trigger may take as long to notice a blob.
 */
export const PATIENCE_MS = 15 * MINUTE;
/** The longest default of `functionTimeout`, for a run whose row names no deadline. */
export const LONGEST_RUN_MS = 30 * MINUTE;
/** Two machines' clocks may differ by this much. */
export const SKEW_MS = 2000;

export interface Broker {
  /** What it is called as the one who tries again, and as a place. */
  name: string;
  place: string;
  /** What it carries, as a sentence begins with it. */
  item: string;
  /** How the rows of the host and of other SDKs name it. */
  sign: RegExp;
  /** What tells apart those who each get a copy of a message. Absent where all readers compete for one. */
  subscriber?: 'function' | 'subscription' | 'group';
  /** A subscriber may have a filter, so only the other messages show whether it takes all. */
  filters?: true;
  /** The default number of deliveries. Without one, only a function's retry policy tries again. */
  deliveries?: number;
  /** What follows the last try, and where a dead letter then lies. */
  afterLast: Next;
  letters?: string;
  /** `tracehop redrive` can send its dead letters again. */
  redrive?: true;
  /** For how long it goes on trying, where its pauses grow past our patience. It then keeps no order either. */
  retriesForMs?: number;
  /** It is read in order from a checkpoint, which a killed process has not moved. */
  stream?: true;
  /** Writing to it is storing: nothing need follow, and an id names a thing that changes. */
  store?: true;
  /** A delivery holds a lock, and a success counts only if that has not run out. */
  locks?: true;
  /** It may drop a message whose id it has seen. */
  deduplicates?: true;
  /** A message that is sent again may come under a new id. */
  renames?: true;
  /** Its two sides call a topic by different names, so an event's type stands for the place. */
  byType?: true;
  /** A message has no headers, so another SDK's send leaves no trace context on it. */
  bare?: true;
}

/** By `messaging.system`. */
// prettier-ignore
export const BROKERS: ReadonlyMap<string, Broker> = new Map<string, Broker>([
  ['eventgrid', { name: 'Event Grid', place: 'an Event Grid topic', item: 'Event', sign: /event ?grid/i, subscriber: 'function', filters: true, deliveries: 30, afterLast: 'drop', retriesForMs: 24 * 60 * MINUTE, byType: true }],
  ['eventhubs', { name: 'The host', place: 'an event hub', item: 'Event', sign: /event ?hub|^PartitionId:/i, subscriber: 'group', afterLast: 'drop', stream: true }],
  ['servicebus', { name: 'Service Bus', place: 'Service Bus', item: 'Message', sign: /service ?bus/i, subscriber: 'subscription', filters: true, deliveries: 10, afterLast: 'dead-letter', redrive: true, locks: true, deduplicates: true, renames: true }],
  ['azure_queue', { name: 'The queue', place: 'a storage queue', item: 'Message', sign: /QueueClient|azure queue|queueTrigger|New queue message|^queue$/i, deliveries: 5, afterLast: 'dead-letter', letters: 'the poison queue', redrive: true, renames: true, bare: true }],
  ['azure_blob', { name: 'The host', place: 'a container', item: 'Blob', sign: /blobTrigger|New blob detected|^blob$/i, subscriber: 'function', filters: true, deliveries: 5, afterLast: 'dead-letter', letters: 'the poison queue', store: true }],
  ['azure_cosmosdb', { name: 'The host', place: 'a container', item: 'Document', sign: /^cosmosDB|New changes on (?:collection|container)/i, subscriber: 'function', afterLast: 'drop', stream: true, store: true }],
  ['durabletask', { name: 'Its orchestration', place: 'an orchestration', item: 'Message', sign: /\/durabletask\/orchestrators\//i, afterLast: 'drop', bare: true }],
]);

const OTHER: Broker = {
  name: 'The host',
  place: 'a broker',
  item: 'Event',
  sign: /(?!)/,
  subscriber: 'function',
  filters: true,
  afterLast: 'drop',
};

export const brokerOf = (system: string | undefined): Broker => BROKERS.get(system!) ?? OTHER;

/** One text for a queue, topic, hub or container. */
export const placeOf = (system = '', name = ''): string => `${system} ${name.toLowerCase()}`;
