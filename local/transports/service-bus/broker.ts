import { EventEmitter } from 'node:events';
import { HttpError } from '../../../shared/internal/helpers';
import { parseEntity } from '../../../shared/transports/service-bus/entity';
import type { Faults } from '../../stack/faults';
import { DEFAULTS, pathOf, type Entities, type EntityProperties } from './entities';
import { Locks } from './locks';
import { checkSend, route } from './routing';
import { MessageStore, type Stored } from './store';
import { changed, type Sent } from './wire';

/** Each sweep reads every message, so times that lie close together share one. */
const SWEEP_MS = 50;
const DEAD_LETTERS = '/$deadletterqueue';

/** A message that one receiver holds, until it settles it. */
export type Locked = Stored & { lockToken: string };
type Held = Pick<Locked, 'lockToken'>;

export interface BusOptions {
  journal: string;
  faults: Faults;
  redoMs: number;
  entities?: Entities;
  /** The subscriptions that triggers read. A name that has any subscription is a topic, and any other a queue. */
  subscriptionsOf(name: string): Promise<string[]>;
  onDeadLetter(path: string, messageId: string, reason: string): void;
}

const isDead = ({ path }: Stored): boolean => path.endsWith(DEAD_LETTERS);

/**
 * Every queue, subscription and dead-letter queue. One that was not declared is made by its first use.
 * The methods that settle a message give false, and do nothing, if its lock was lost.
 */
export class ServiceBus extends EventEmitter<{ available: [] }> {
  readonly store: MessageStore;
  readonly faults: Faults;
  readonly locks = new Locks((lockToken) => this.abandon({ lockToken }));
  /** The paths that were declared, or that a receiver has read. */
  readonly known: Set<string>;
  private timer: NodeJS.Timeout | undefined;
  private sweepAt = Infinity;

  constructor(private readonly options: BusOptions) {
    super();
    this.setMaxListeners(0);
    this.faults = options.faults;
    this.known = new Set(options.entities?.keys());
    this.store = new MessageStore(options.journal, options.redoMs);
    this.sweep();
  }

  /** A dead-letter queue has its entity's. */
  propertiesOf(path: string): EntityProperties {
    return this.options.entities?.get(path.replace(DEAD_LETTERS, '')) ?? DEFAULTS;
  }

  /** Resolves with the messages' sequence numbers once all are on disk, in a queue or in each subscription that takes them. */
  async send(name: string, messages: readonly Sent[]): Promise<number[]> {
    const path = name.toLowerCase();
    checkSend(name, this.propertiesOf(path), messages);
    await this.faults.admit('serviceBus');
    const subscriptions = new Set([
      ...(await this.options.subscriptionsOf(name)).map((subscription) =>
        pathOf({ name, subscription, deadLetters: false }),
      ),
      ...[...this.known].filter((one) => one.startsWith(`${path}/subscriptions/`) && !one.endsWith(DEAD_LETTERS)),
    ]);
    const { numbers, copies } = route(this, path, [...subscriptions], messages);
    this.store.add(copies);
    for (const copy of copies) this.plan(copy);
    this.emit('available');
    return numbers;
  }

  /** Withdraws scheduled messages that are not due yet. */
  cancel(name: string, sequenceNumbers: readonly number[]): void {
    for (const path of this.store.paths.filter((one) => parseEntity(one).name === name.toLowerCase()))
      for (const message of this.store.messages(path)) {
        const { sequenceNumber, enqueuedSequenceNumber = sequenceNumber, enqueuedAt } = message;
        if (enqueuedAt > Date.now() && sequenceNumbers.includes(enqueuedSequenceNumber)) this.store.remove(message);
      }
  }

  /** An entity's messages from a sequence number on, locked or not, each with the count of its current or next delivery. */
  peek(path: string, from: number, most: number): Stored[] {
    return [...this.store.messages(path)]
      .filter(({ sequenceNumber }) => sequenceNumber >= from)
      .sort((a, b) => a.sequenceNumber - b.sequenceNumber)
      .slice(0, most)
      .map((stored) => ({
        ...stored,
        deliveryCount: stored.deliveryCount + (this.locks.holds(stored) && !isDead(stored) ? 0 : 1),
      }));
  }

  /**
   * Locks an entity's next messages. Each lock counts as a delivery, but for a dead letter's (azure-sdk-for-net 53437).
   * @param lockMs how long a lock lasts unless it is renewed; by default, until it is settled
   */
  receive(path: string, most: number, lockMs?: number): Locked[] {
    const now = Date.now();
    const taken: Stored[] = [];
    for (const stored of this.store.messages(path)) {
      if (taken.length >= most) break;
      if (!this.locks.holds(stored) && stored.enqueuedAt <= now && !this.retire(stored)) taken.push(stored);
    }
    const locked = taken.map((stored) => ({
      ...stored,
      deliveryCount: stored.deliveryCount + 1,
      lockToken: this.locks.take(stored, lockMs),
    }));
    this.store.countDeliveries(taken.filter((stored) => !isDead(stored)));
    return locked;
  }

  complete({ lockToken }: Held): boolean {
    const stored = this.locks.release(lockToken);
    if (stored) this.store.remove(stored);
    return stored !== undefined;
  }

  /** The message can be delivered again at once, with these properties set. After its last delivery it is a dead letter. */
  abandon(held: Held, properties: Record<string, unknown> = {}): boolean {
    return this.giveBack(held, (stored) => (Object.keys(properties).length > 0 ? changed(stored, properties) : stored));
  }

  /** Gives back a message that a client fetched ahead and never handed out. That was no delivery. */
  release(held: Held): boolean {
    return this.giveBack(held, (stored) =>
      isDead(stored) ? stored : { ...stored, deliveryCount: stored.deliveryCount - 1 },
    );
  }

  deadLetter({ lockToken }: Held, properties: Record<string, unknown>): boolean {
    const stored = this.locks.messageOf(lockToken);
    if (!stored) return false;
    if (isDead(stored)) throw new HttpError(400, 'A dead letter cannot be dead-lettered again');
    this.locks.release(lockToken);
    this.moveToDeadLetters({ ...stored, deliveryCount: stored.deliveryCount - 1 }, properties);
    return true;
  }

  close(): void {
    clearTimeout(this.timer);
    this.locks.clear();
    this.store.close();
  }

  private giveBack({ lockToken }: Held, change: (stored: Stored) => Stored): boolean {
    const stored = this.locks.release(lockToken);
    if (!stored) return false;
    const message = change(stored);
    if (message !== stored) this.store.add([message]);
    if (this.retire(message)) return true;
    this.plan(message);
    this.emit('available');
    return true;
  }

  /** Takes a message that nobody holds out of its entity, if its deliveries or its time are spent. A dead letter's never are. */
  private retire(stored: Stored): boolean {
    if (isDead(stored)) return false;
    const { maxDeliveries, deadLettersExpired } = this.propertiesOf(stored.path);
    const giveUp = (DeadLetterReason: string, DeadLetterErrorDescription: string): void =>
      this.moveToDeadLetters(stored, { DeadLetterReason, DeadLetterErrorDescription });
    if (stored.deliveryCount >= maxDeliveries)
      giveUp('MaxDeliveryCountExceeded', `Message could not be consumed after ${maxDeliveries} delivery attempts.`);
    else if ((stored.expiresAt ?? Infinity) > Date.now()) return false;
    else if (deadLettersExpired) giveUp('TTLExpiredException', 'The message expired and was dead lettered.');
    else this.store.remove(stored);
    return true;
  }

  private moveToDeadLetters(stored: Stored, properties: Record<string, unknown>): void {
    const letter = { ...changed(stored, properties), path: stored.path + DEAD_LETTERS };
    this.store.move(stored, letter);
    const { DeadLetterReason: reason } = letter.applicationProperties;
    this.options.onDeadLetter(stored.path, stored.messageId, typeof reason === 'string' ? reason : 'no reason given');
    // Not within a receiver's own call of `receive`.
    setImmediate(() => this.emit('available'));
  }

  /** Sees to it that there is a sweep when a message falls due or expires. */
  private plan({ enqueuedAt, expiresAt = Infinity }: Stored): void {
    const now = Date.now();
    const at = Math.max(enqueuedAt > now ? enqueuedAt : expiresAt, now + SWEEP_MS);
    if (at >= this.sweepAt) return;
    clearTimeout(this.timer);
    this.sweepAt = at;
    this.timer = setTimeout(() => this.sweep(), Math.min(at - now, 2 ** 31 - 1)).unref();
  }

  private sweep(): void {
    this.sweepAt = Infinity;
    for (const path of this.store.paths.filter((one) => !one.endsWith(DEAD_LETTERS)))
      for (const stored of this.store.messages(path))
        if (!this.locks.holds(stored) && !this.retire(stored)) this.plan(stored);
    this.emit('available');
  }
}
