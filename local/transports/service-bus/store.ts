import { toJsonProperties } from '../../../shared/internal/host';
import type { BusMessage } from '../../../shared/testing/transports/service-bus/host-input';
import { Journal } from '../../stack/journal';

/** A message in one entity. Its `deliveryCount` is how often it has been locked. */
export type Stored = Omit<BusMessage, 'lockToken'> & { path: string };

type Reference = Pick<Stored, 'path' | 'sequenceNumber'>;

/** Of an application property that JSON holds as text. */
type Type = 'bytes' | 'date';

type Entry =
  | { added: Omit<Stored, 'body'>; base64: string; types: Record<string, Type> }
  | { delivered: Reference }
  /** `at` is absent for a move, which is never done again. */
  | { removed: Reference; at?: number }
  | { lastNumber: number };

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

  /** @param redoMs messages removed this shortly before the journal's end come back */
  constructor(file: string, redoMs: number) {
    this.journal = new Journal(file);
    const redoFrom = this.journal.startOfLast(redoMs);
    for (const entry of this.journal.read())
      if (!('removed' in entry && (entry.at ?? 0) >= redoFrom)) this.apply(entry);
    const held = this.paths.flatMap((path) => [...this.messages(path)]);
    this.journal.rewrite([{ lastNumber: this.lastNumber }, ...held.map(toEntry)]);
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

  nextNumber(): number {
    return ++this.lastNumber;
  }

  add(messages: readonly Stored[]): void {
    this.record(messages.map(toEntry));
  }

  countDelivery(message: Stored): void {
    this.record([{ delivered: referenceOf(message) }]);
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

  private record(entries: Entry[]): void {
    this.journal.append(entries);
    for (const entry of entries) this.apply(entry);
  }

  private apply(entry: Entry): void {
    if ('lastNumber' in entry) this.lastNumber = entry.lastNumber;
    else if ('removed' in entry) this.entities.get(entry.removed.path)?.delete(entry.removed.sequenceNumber);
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
      this.lastNumber = Math.max(this.lastNumber, sequenceNumber);
    }
  }
}
