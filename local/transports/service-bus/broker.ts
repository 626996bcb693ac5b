import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { toJsonProperties } from '../../../shared/internal/host';
import { HttpError } from '../../../shared/internal/helpers';
import { parseEntity, type Entity } from '../../../shared/transports/service-bus/entity';
import type { BusFields, BusMessage } from '../../../shared/testing/transports/service-bus/host-input';
import type { Faults } from '../../stack/faults';
import { MessageStore, type Stored } from './store';

/** An entity's default in Azure. */
export const MAX_DELIVERIES = 10;
/** On the Standard tier. */
const MAX_BYTES = 256 * 1024;
const NAME = /^(?=.{1,260}$)[a-z\d](?:[\w./~-]*[a-z\d])?$/i;

export interface Sent extends Partial<BusFields> {
  body: Uint8Array;
  applicationProperties?: Record<string, unknown>;
  /** For a scheduled message, in milliseconds since 1970. */
  dueAt?: number;
  ttlMs?: number;
}

/** A message that one receiver holds, until it settles it. */
export type Locked = BusMessage & { stored: Stored };

/** An entity's address. Names are the same in any letter case. */
export const pathOf = ({ name, subscription, deadLetters }: Entity): string =>
  `${name}${subscription ? `/subscriptions/${subscription}` : ''}${deadLetters ? '/$deadletterqueue' : ''}`.toLowerCase();

export interface BusOptions {
  journal: string;
  faults: Faults;
  redoMs: number;
  /** A name that has subscriptions is a topic, and any other a queue. */
  subscriptionsOf(name: string): Promise<string[]>;
  onDeadLetter(path: string, messageId: string, reason: string): void;
}

function check(name: string, messages: readonly Sent[]): void {
  if (!NAME.test(name) || parseEntity(name).subscription)
    throw new HttpError(400, `Nothing can be sent to "${name}": it is not the name of a queue or topic`);
  for (const { body, applicationProperties = {} } of messages) {
    const size = body.length + Buffer.byteLength(JSON.stringify(toJsonProperties(applicationProperties)));
    if (size > MAX_BYTES) throw new HttpError(413, `A message of ${size} bytes is over the limit of ${MAX_BYTES}`);
  }
}

/** Every queue, subscription and dead-letter queue. Each is made by its first use. */
export class ServiceBus extends EventEmitter<{ available: [] }> {
  readonly store: MessageStore;
  private readonly locked = new Set<Stored>();
  private timer: NodeJS.Timeout | undefined;
  private wakeAt = Infinity;

  constructor(private readonly options: BusOptions) {
    super();
    this.setMaxListeners(0);
    this.store = new MessageStore(options.journal, options.redoMs);
  }

  /** Resolves with the messages' sequence numbers once all are on disk, in a queue or in each subscription of a topic. */
  async send(name: string, messages: readonly Sent[]): Promise<number[]> {
    const { faults } = this.options;
    check(name, messages);
    await faults.admit('serviceBus');
    const subscriptions = await this.options.subscriptionsOf(name);
    const paths = (subscriptions.length > 0 ? subscriptions : [undefined]).map((subscription) =>
      pathOf({ name, subscription, deadLetters: false }),
    );

    const numbered = messages.map(({ dueAt = 0, ttlMs, messageId, applicationProperties = {}, ...rest }) => {
      const enqueuedAt = Math.max(Date.now(), dueAt);
      return {
        ...rest,
        messageId: messageId ?? randomUUID().replaceAll('-', ''),
        applicationProperties,
        sequenceNumber: this.store.nextNumber(),
        deliveryCount: 0,
        enqueuedAt,
        expiresAt: ttlMs ? enqueuedAt + ttlMs : undefined,
      };
    });
    // A duplicate is a send that was made twice: the same id, and another number.
    const kept = faults
      .mangle('serviceBus', numbered)
      .map((message, i, all) =>
        message === all[i - 1] ? { ...message, sequenceNumber: this.store.nextNumber() } : message,
      );
    if (faults.strikes('serviceBus', 'reorder')) kept.reverse();
    this.store.add(paths.flatMap((path) => kept.map((message) => ({ ...message, path }))));
    this.emit('available');
    return numbered.map(({ sequenceNumber }) => sequenceNumber);
  }

  /** Withdraws scheduled messages that are not due yet. */
  cancel(name: string, sequenceNumbers: readonly number[]): void {
    for (const path of this.store.paths.filter((one) => parseEntity(one).name === name.toLowerCase()))
      for (const message of this.store.messages(path))
        if (sequenceNumbers.includes(message.sequenceNumber) && message.enqueuedAt > Date.now())
          this.store.remove(message);
  }

  /** Locks an entity's next messages. Each lock counts as a delivery. */
  receive(path: string, most: number): Locked[] {
    const now = Date.now();
    const { deadLetters } = parseEntity(path);
    const taken: Locked[] = [];
    for (const stored of this.store.messages(path)) {
      if (taken.length >= most) break;
      if (this.locked.has(stored)) continue;
      if (stored.enqueuedAt > now) this.wake(stored.enqueuedAt);
      else if (!deadLetters && (stored.expiresAt ?? Infinity) <= now) this.store.remove(stored);
      // The stack was stopped during its last delivery.
      else if (this.isSpent(stored)) this.giveUp(stored);
      else {
        this.locked.add(stored);
        this.store.countDelivery(stored);
        taken.push({ ...stored, lockToken: randomUUID(), stored });
      }
    }
    return taken;
  }

  complete({ stored }: Locked): void {
    if (this.locked.delete(stored)) this.store.remove(stored);
  }

  /** The message can be delivered again at once. After its last delivery it is a dead letter. */
  abandon({ stored }: Locked): void {
    if (!this.locked.delete(stored)) return;
    if (this.isSpent(stored)) this.giveUp(stored);
    else this.emit('available');
  }

  deadLetter({ stored }: Locked, properties: Record<string, unknown>): void {
    if (parseEntity(stored.path).deadLetters) throw new HttpError(400, 'A dead letter cannot be dead-lettered again');
    if (this.locked.delete(stored)) this.moveToDeadLetters(stored, properties);
  }

  close(): void {
    clearTimeout(this.timer);
    this.locked.clear();
    this.store.close();
  }

  /** A dead-letter queue has no limit. */
  private isSpent({ deliveryCount, path }: Stored): boolean {
    return deliveryCount >= MAX_DELIVERIES && !parseEntity(path).deadLetters;
  }

  private giveUp(stored: Stored): void {
    this.moveToDeadLetters(stored, {
      DeadLetterReason: 'MaxDeliveryCountExceeded',
      DeadLetterErrorDescription: `Message could not be consumed after ${MAX_DELIVERIES} delivery attempts.`,
    });
  }

  private moveToDeadLetters(stored: Stored, properties: Record<string, unknown>): void {
    const applicationProperties = { ...stored.applicationProperties, ...properties };
    this.store.move(stored, { ...stored, applicationProperties, path: `${stored.path}/$deadletterqueue` });
    const { DeadLetterReason: reason } = properties;
    this.options.onDeadLetter(stored.path, stored.messageId, typeof reason === 'string' ? reason : 'no reason given');
    // Not within a receiver's own call of `receive`.
    setImmediate(() => this.emit('available'));
  }

  private wake(at: number): void {
    if (at >= this.wakeAt) return;
    clearTimeout(this.timer);
    this.wakeAt = at;
    const ring = (): void => {
      this.wakeAt = Infinity;
      this.emit('available');
    };
    this.timer = setTimeout(ring, Math.min(at - Date.now(), 2 ** 31 - 1)).unref();
  }
}
