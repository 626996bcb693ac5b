import { toJsonProperties } from '../../../shared/internal/host';
import type { BusMessage } from '../../../shared/testing/transports/service-bus/host-input';
import { parseEntity } from '../../../shared/transports/service-bus/entity';
import { Journal } from '../../stack/journal';

/** A message in one entity. Its `deliveryCount` is how often it has been locked there; a dead letter's never changes. */
export interface Stored extends Omit<BusMessage, 'lockToken'> {
  path: string;
  /** In a subscription, the number that the topic gave it. */
  enqueuedSequenceNumber?: number;
  /** What `wireOf` gave, for a message that came over AMQP. */
  wire?: string;
}

type Reference = Pick<Stored, 'path' | 'sequenceNumber'>;

/** Of an application property that JSON holds as text. */
type Type = 'bytes' | 'date';

type Entry =
  | { added: Omit<Stored, 'body'>; base64: string; types: Record<string, Type> }
  | { delivered: Reference }
  /** `at` is absent for a move, which is never done again. */
  | { removed: Reference; at?: number }
  /** Each entity's last number. Any other goes on from `lastNumber`, which older journals counted for all together. */
  | { lastNumber: number; lastNumbers?: [string, number][] }
  | { seen: string; until: number };

function toEntry({ body, ...message }: Stored): Entry {
  const types = Object.entries(message.applicationProperties).flatMap(([name, value]): [string, Type][] =>
    value instanceof Uint8Array ? [[name, 'bytes']] : value instanceof Date ? [[name, 'date']] : [],
  );
  return {
    added: { ...message, applicationProperties: toJsonProperties(message.applicationProperties) },
    base64: Buffer.from(body).toString('base64'),
    types: Object.fromEntries(types),
  };
}

const referenceOf = ({ path, sequenceNumber }: Stored): Reference => ({ path, sequenceNumber });

/** Each entity's messages in order of arrival, kept in a journal. */
export class MessageStore {
  private readonly entities = new Map<string, Map<number, Stored>>();
  private readonly journal: Journal<Entry>;
  private lastNumber = 0;
  private lastNumbers = new Map<string, number>();
  /** Until when each id is a duplicate, by its entity and itself. */
  private readonly seen = new Map<string, number>();
  /** Ids are written after their messages, or a kill between the two would make a duplicate of a send that was lost. */
  private readonly unwritten: Entry[] = [];

  /** @param redoMs messages removed this shortly before the journal's end come back */
  constructor(file: string, redoMs: number) {
    this.journal = new Journal(file);
    const redoFrom = this.journal.startOfLast(redoMs);
    for (const entry of this.journal.read())
      if ('removed' in entry && (entry.at ?? 0) >= redoFrom) this.uncount(entry.removed);
      else this.apply(entry);
    const held = this.paths.flatMap((path) => [...this.messages(path)]);
    const seen = [...this.seen].map(([id, until]) => ({ seen: id, until }));
    const numbers = { lastNumber: this.lastNumber, lastNumbers: [...this.lastNumbers] };
    this.journal.rewrite([numbers, ...seen, ...held.map(toEntry)]);
  }

  /** Every entity that has held a message since the start. */
  get paths(): string[] {
    return [...this.entities.keys()];
  }

  messages(path: string): Iterable<Stored> {
    return this.entities.get(path)?.values() ?? [];
  }

  count(path: string): number {
    return this.entities.get(path)?.size ?? 0;
  }

  /** A queue, a topic and a subscription each count from 1. A dead letter keeps its number. */
  nextNumber(path: string): number {
    const number = (this.lastNumbers.get(path) ?? this.lastNumber) + 1;
    this.lastNumbers.set(path, number);
    return number;
  }

  /** Whether an entity was sent this id within its window. If not, it has been now. */
  isDuplicate(name: string, messageId: string, windowMs: number): boolean {
    const seen = `${name} ${messageId}`;
    if ((this.seen.get(seen) ?? 0) > Date.now()) return true;
    const entry = { seen, until: Date.now() + windowMs };
    this.apply(entry);
    this.unwritten.push(entry);
    return false;
  }

  /** A message that is there already is replaced, and keeps its place. */
  add(messages: readonly Stored[]): void {
    this.record([...messages.map(toEntry), ...this.unwritten.splice(0)]);
  }

  countDeliveries(messages: readonly Stored[]): void {
    if (messages.length > 0) this.record(messages.map((message) => ({ delivered: referenceOf(message) })));
  }

  remove(message: Stored): void {
    this.record([{ removed: referenceOf(message), at: Date.now() }]);
  }

  move(from: Stored, to: Stored): void {
    this.record([toEntry(to), { removed: referenceOf(from) }]);
  }

  close(): void {
    this.journal.close();
  }

  /** A delivery that succeeded must not bring a message that comes back nearer to the dead letters. */
  private uncount({ path, sequenceNumber }: Reference): void {
    const message = this.entities.get(path)?.get(sequenceNumber);
    if (message?.deliveryCount && !parseEntity(path).deadLetters) message.deliveryCount--;
  }

  private record(entries: Entry[]): void {
    this.journal.append(entries);
    for (const entry of entries) this.apply(entry);
  }

  private apply(entry: Entry): void {
    if ('lastNumber' in entry) [this.lastNumber, this.lastNumbers] = [entry.lastNumber, new Map(entry.lastNumbers)];
    else if ('seen' in entry) {
      if (entry.until > Date.now()) this.seen.set(entry.seen, entry.until);
    } else if ('removed' in entry) this.entities.get(entry.removed.path)?.delete(entry.removed.sequenceNumber);
    else if ('delivered' in entry) {
      const message = this.entities.get(entry.delivered.path)?.get(entry.delivered.sequenceNumber);
      if (message) message.deliveryCount++;
    } else {
      const message = { ...entry.added, body: Buffer.from(entry.base64, 'base64') };
      const { path, sequenceNumber, applicationProperties: properties } = message;
      for (const [name, type] of Object.entries(entry.types)) {
        const text = properties[name] as string;
        properties[name] = type === 'date' ? new Date(text) : Buffer.from(text, 'base64');
      }
      this.entities.set(path, (this.entities.get(path) ?? new Map<number, Stored>()).set(sequenceNumber, message));
      this.countTo(path.replace(/\/\$deadletterqueue$/, ''), sequenceNumber);
      this.countTo(parseEntity(path).name, message.enqueuedSequenceNumber ?? sequenceNumber);
    }
  }

  private countTo(path: string, number: number): void {
    this.lastNumbers.set(path, Math.max(this.lastNumbers.get(path) ?? this.lastNumber, number));
  }
}
