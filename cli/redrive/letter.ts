// A dead letter and the queue that it lies in, whatever the broker.
import { createHash } from 'node:crypto';
import { formatMs } from '../../shared/internal/analysis';
import { POISON_SUFFIX, SERVICE_BUS, STORAGE_QUEUE } from '../../shared/internal/letters';
import type { OnProgress } from '../../shared/internal/sources';

/** A queue or a topic's subscription. Its dead letters lie beside it. */
export interface Place {
  /** As `messaging.system` names it. */
  system: string;
  destination: string;
  subscription?: string;
}

export const isBus = ({ system }: Partial<Place>): boolean => system === SERVICE_BUS.name;
export const keepsLetters = (place: Partial<Place>): place is Place =>
  !!place.destination && (isBus(place) || place.system === STORAGE_QUEUE.name);

export const pathOf = ({ destination, subscription }: Place): string =>
  subscription ? `${destination}/subscriptions/${subscription}` : destination;
export const placeKey = (place: Place): string => `${place.system} ${pathOf(place).toLowerCase()}`;

export function describePlace(place: Place): string {
  const { destination, subscription } = place;
  if (subscription) return `the subscription ${subscription} of the topic ${destination}`;
  return `the ${isBus(place) ? 'Service Bus' : 'Storage'} queue ${destination}`;
}

export const describeBox = (place: Place): string =>
  isBus(place) ? `the dead-letter queue of ${pathOf(place)}` : `the queue ${place.destination}${POISON_SUFFIX}`;

export interface Letter {
  /** The same on every run. It is also the message id of a Service Bus letter's copy. */
  id: string;
  place: Place;
  /** A poison message has a new one. */
  messageId?: string;
  sequenceNumber?: string;
  /** When the message was sent; for a poison message, when it was moved. */
  time: number;
  reason?: string;
  deliveries?: number;
  /** Its time to live, which its copy has too. */
  lifeMs?: number;
  properties: Record<string, unknown>;
}

/** A copy has the time to live that was too short for its letter. */
export function expiryNotes(letters: readonly Pick<Letter, 'reason' | 'lifeMs'>[]): string[] {
  const [shortest] = letters
    .filter(({ reason }) => reason?.includes('TTLExpired'))
    .sort((a, b) => (a.lifeMs ?? Infinity) - (b.lifeMs ?? Infinity));
  if (!shortest) return [];
  const life = shortest.lifeMs ? ` of ${formatMs(shortest.lifeMs)}` : '';
  return [
    `A letter that expired keeps its time to live${life}, so its copy expires too unless a reader takes it in that time.`,
  ];
}

export const letterId = (place: Place, ...marks: unknown[]): string =>
  createHash('sha256')
    .update(JSON.stringify([placeKey(place), ...marks]))
    .digest('hex')
    .slice(0, 32);

export interface Content {
  /** As a handler gets it. */
  body: Buffer;
  /** All that is needed to send it: the AMQP message in base64, or a queue message's text. */
  wire: string;
}

export interface Marks {
  /** The copy's message id, where the broker lets the sender choose it. */
  id: string;
  by: string;
  at: number;
}

/** Long work says how far it has come, and ends early on Ctrl-C. */
export interface Watch {
  onProgress?: OnProgress;
  signal?: AbortSignal;
}

export interface LetterBox {
  readonly place: Place;
  /** How many letters the last `peek` or `search` could not see. */
  readonly unseen: number;
  /** Changes nothing. */
  peek(): AsyncIterable<[Letter, body: Buffer]>;
  /** Where a peek cannot reach all letters: gives them all, and keeps them hidden until `hold` or `release`. */
  search?(): AsyncIterable<[Letter, body: Buffer]>;
  read(letter: Letter): Promise<Content>;
  /** Takes these letters out of everybody else's reach, and gives those that are still there. Lets all others go. */
  hold(letters: readonly Letter[]): Promise<Letter[]>;
  /** Resolves with the copy's message id once the broker has accepted it. */
  send(wire: string, marks: Marks): Promise<string>;
  /** Removes a letter that is held. */
  remove(letter: Letter): Promise<void>;
  /** Lets go of all that is held. */
  release(): Promise<void>;
  /** The message ids of copies that wait in the queue itself, by their letters' ids, for letters sent at these times. */
  findCopies(sent: ReadonlyMap<Letter, number>): Promise<Map<string, string>>;
}
