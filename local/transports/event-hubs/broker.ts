import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Message } from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import { toJsonProperties } from '../../../shared/internal/host';
import { type HubEvent } from '../../../shared/testing/transports/event-hubs/host-input';
import type { Faults } from '../../stack/faults';
import { Journal } from '../../stack/journal';

export const PARTITIONS = ['0', '1', '2', '3'];
const RETENTION_MS = 7 * 86_400_000;

export interface StoredEvent extends HubEvent {
  /** The properties that were sent as bytes, and are kept as base64. */
  binary?: string[];
  /** What `wireOf` gave, for an event that came over AMQP. */
  wire?: string;
  /** What older journals hold in place of `wire`. */
  fields?: Pick<Message, 'content_type' | 'message_id' | 'correlation_id'>;
}

export type Sent = Pick<StoredEvent, 'body' | 'properties' | 'wire'>;

type Entry =
  ({ log: string; base64: string } & Omit<StoredEvent, 'body'>) | { reader: string; checkpoint: number; at: number };

export function checkPartition(partition: string): string {
  if (!PARTITIONS.includes(partition)) throw new HttpError(400, `The hub has no partition ${partition}`);
  return partition;
}

function binaryKeys(properties: Sent['properties']): string[] | undefined {
  const keys = Object.keys(properties).filter((key) => properties[key] instanceof Uint8Array);
  return keys.length > 0 ? keys : undefined;
}

/** Every hub's partitions and every consumer group's checkpoints. A hub is made by its first use. */
export class EventHubs extends EventEmitter<{ appended: [] }> {
  private readonly logs = new Map<string, StoredEvent[]>();
  private readonly checkpoints = new Map<string, number>();
  private readonly journal: Journal<Entry>;
  private turn = 0;

  /** @param redoMs checkpoints written this shortly before the journal's end are forgotten */
  constructor(
    path: string,
    readonly faults: Faults,
    redoMs: number,
  ) {
    super();
    this.setMaxListeners(0);
    this.journal = new Journal(path);
    const redoFrom = this.journal.startOfLast(redoMs);
    const entries = this.journal.read().filter((entry) => 'log' in entry || entry.at < redoFrom);
    // A partition's last event stays, so that its numbers go on from there.
    const last = new Map(entries.map((entry) => ['log' in entry ? entry.log : entry.reader, entry]));
    const kept = entries.filter((entry) =>
      'log' in entry
        ? entry.enqueuedAt > Date.now() - RETENTION_MS || last.get(entry.log) === entry
        : last.get(entry.reader) === entry,
    );
    this.journal.rewrite(kept);
    for (const entry of kept) this.apply(entry);
  }

  /** Resolves once the events are on disk, all in one partition. */
  async send(
    hub: string,
    events: readonly Sent[],
    to: { partition?: string; partitionKey?: string } = {},
  ): Promise<void> {
    if (!/^[\w.-]+$/.test(hub)) throw new HttpError(400, `A hub cannot be named "${hub}"`);
    await this.faults.admit('eventHub');
    const { partitionKey } = to;
    const index =
      partitionKey === undefined ? this.turn++ : createHash('sha256').update(partitionKey).digest().readUInt32BE();
    const partition = to.partition ?? PARTITIONS[index % PARTITIONS.length]!;
    const kept = this.faults.mangle('eventHub', events);
    if (this.faults.strikes('eventHub', 'reorder')) kept.reverse();
    const first = this.lastSequenceNumber(hub, partition) + 1;
    const entries = kept.map(({ body, properties, wire }, i) => ({
      log: `${hub}/${partition}`.toLowerCase(),
      base64: Buffer.from(body).toString('base64'),
      properties: toJsonProperties(properties),
      binary: binaryKeys(properties),
      wire,
      partitionKey,
      sequenceNumber: first + i,
      enqueuedAt: Date.now(),
    }));
    this.record(entries);
    this.emit('appended');
  }

  lastSequenceNumber(hub: string, partition: string): number {
    return this.log(hub, partition).at(-1)?.sequenceNumber ?? -1;
  }

  /** The last event that a group is done with, or -1. */
  checkpoint(hub: string, group: string, partition: string): number {
    return this.checkpoints.get(`${hub}/${group}/${partition}`.toLowerCase()) ?? -1;
  }

  /** The events after a group's checkpoint. */
  next(hub: string, group: string, partition: string, most: number): HubEvent[] {
    const log = this.log(hub, partition);
    const from = Math.max(0, this.checkpoint(hub, group, partition) + 1 - (log[0]?.sequenceNumber ?? 0));
    return log.slice(from, from + most);
  }

  commit(hub: string, group: string, partition: string, checkpoint: number): void {
    this.record([{ reader: `${hub}/${group}/${partition}`.toLowerCase(), checkpoint, at: Date.now() }]);
  }

  close(): void {
    this.journal.close();
  }

  /** The hubs that hold events, in lower case. */
  get names(): string[] {
    return [...this.logs.keys()].map((log) => log.slice(0, log.lastIndexOf('/')));
  }

  /** A partition's events, whose sequence numbers have no gaps. */
  log(hub: string, partition: string): readonly StoredEvent[] {
    return this.logs.get(`${hub}/${partition}`.toLowerCase()) ?? [];
  }

  private record(entries: Entry[]): void {
    this.journal.append(entries);
    for (const entry of entries) this.apply(entry);
  }

  private apply(entry: Entry): void {
    if ('reader' in entry) return void this.checkpoints.set(entry.reader, entry.checkpoint);
    const { log, base64, ...rest } = entry;
    const event = { ...rest, body: Buffer.from(base64, 'base64') };
    if (!this.logs.get(log)?.push(event)) this.logs.set(log, [event]);
  }
}
