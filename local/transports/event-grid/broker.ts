import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Faults } from '../../stack/faults';
import { Journal } from '../../stack/journal';
import { acceptEvents, schemaOf } from './topics';

// https://learn.microsoft.com/azure/event-grid/delivery-and-retry
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const RETRY_AFTER = [10_000, 30_000, MINUTE, 5 * MINUTE, 10 * MINUTE, 30 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR];
const MAX_ATTEMPTS = 30;
const TIME_TO_LIVE = 24 * HOUR;
const DEAD_LETTER_DELAY = 5 * MINUTE;
const NOT_RETRIED = new Set([400, 403, 413]);
/** A handler runs at its own pace, so this wait is not sped up. */
const ANSWER_WITHIN_MS = 30_000;
const CONCURRENCY = 32;

export interface Subscription {
  /** The function's name. */
  subscriber: string;
  /** Left out by a stack with one app, so that its journal holds whatever the app is called. */
  app?: string;
}

/** One event on its way to one subscriber. */
export interface Delivery extends Subscription {
  id: string;
  topic: string;
  event: string;
  publishedAt: number;
  attempts: number;
  /** How long it has waited between tries, on Event Grid's clock. */
  waited: number;
  lastStatus?: number;
  gaveUp?: string;
}

export interface EventGridOptions {
  journal: string;
  /** What was delivered this shortly before the journal's end is delivered again. */
  redoMs: number;
  faults: Faults;
  /** How many times faster than real time the waits pass. */
  clockSpeed: number;
  subscriptions(topic: string): Promise<Subscription[]>;
  /** Gives the subscriber's HTTP status. */
  deliver(delivery: Delivery): Promise<number>;
  deadLetter(delivery: Delivery, blob: { name: string; text: string }): Promise<void>;
}

/** A dead letter is the event with the reason added, in a list. CloudEvents have the added names in lower case. */
function toBlob({ subscriber, event, gaveUp, attempts, lastStatus = 0, publishedAt }: Delivery): {
  name: string;
  text: string;
} {
  const now = new Date();
  const added = JSON.stringify({
    deadLetterReason: gaveUp,
    deliveryAttempts: attempts,
    lastDeliveryOutcome: (STATUS_CODES[lastStatus] ?? 'TimedOut').replaceAll(' ', ''),
    publishTime: new Date(publishedAt).toISOString(),
    lastDeliveryAttemptTime: now.toISOString(),
  });
  const spelt =
    schemaOf(JSON.parse(event) as object) === 'CloudEvent'
      ? added.replace(/"\w+":/g, (key) => key.toLowerCase())
      : added;
  const folder = [
    subscriber.toUpperCase(),
    now.getUTCFullYear(),
    now.getUTCMonth() + 1,
    now.getUTCDate(),
    now.getUTCHours(),
  ].join('/');
  return { name: `${folder}/${randomUUID()}.json`, text: `[${event.slice(0, -1)},${spelt.slice(1)}]` };
}

/** As the gateway's templates filter each subscription: an event with `tracehopto` is for the subscriber that it names. */
function isFor(subscriber: string, event: string): boolean {
  const to = event.includes('"tracehopto"') ? (JSON.parse(event) as { tracehopto?: unknown }).tracehopto : undefined;
  return typeof to !== 'string' || to.toLowerCase() === subscriber.toLowerCase();
}

/** Delivers at least once, in no order, by Event Grid's rules for retries and dead letters. */
export class EventGrid {
  readonly pending = new Map<string, Delivery>();
  private readonly journal: Journal<Partial<Delivery> & { id: string; doneAt?: number }>;
  private readonly due: Delivery[] = [];
  private running = 0;
  private open = false;

  constructor(private readonly options: EventGridOptions) {
    this.journal = new Journal(options.journal);
    const redoFrom = this.journal.startOfLast(options.redoMs);
    for (const { doneAt, ...entry } of this.journal.read()) {
      if (!doneAt) this.pending.set(entry.id, { ...this.pending.get(entry.id), ...entry } as Delivery);
      else if (doneAt < redoFrom) this.pending.delete(entry.id);
    }
    this.journal.rewrite([...this.pending.values()]);
    for (const delivery of this.pending.values()) this.due.push(delivery);
  }

  start(): void {
    this.open = true;
    this.pump();
  }

  /** Starts no more deliveries. Events are still taken. */
  pause(): void {
    this.open = false;
  }

  close(): void {
    this.journal.close();
  }

  /** Resolves once the events are on disk. Throws an `HttpError` as the service would answer. */
  async publish(topic: string, body: string): Promise<void> {
    const { faults } = this.options;
    await faults.admit('eventGrid');
    const events = faults.mangle('eventGrid', acceptEvents(topic, body));
    const all = (await this.options.subscriptions(topic)).flatMap((subscription) =>
      events
        .filter((event) => isFor(subscription.subscriber, event))
        .map((event) => ({
          id: randomUUID(),
          topic,
          ...subscription,
          event,
          publishedAt: Date.now(),
          attempts: 0,
          waited: 0,
        })),
    );
    this.journal.append(all);
    for (const delivery of all) {
      this.pending.set(delivery.id, delivery);
      this.schedule(delivery, faults.strikes('eventGrid', 'reorder') ? 500 : 0);
    }
  }

  private schedule(delivery: Delivery, afterMs: number): void {
    setTimeout(() => {
      this.due.push(delivery);
      this.pump();
    }, afterMs).unref();
  }

  private pump(): void {
    while (this.open && this.running < CONCURRENCY && this.due.length > 0) {
      this.running++;
      const delivery = this.due.shift()!;
      (delivery.gaveUp ? this.deadLetter(delivery) : this.attempt(delivery))
        .catch(() => this.schedule(delivery, 1000))
        .finally(() => {
          this.running--;
          this.pump();
        });
    }
  }

  private async attempt(delivery: Delivery): Promise<void> {
    const status = await new Promise<number>((resolve) => {
      const timer = setTimeout(resolve, ANSWER_WITHIN_MS, 0).unref();
      void this.options
        .deliver(delivery)
        .then(resolve, () => resolve(503))
        .finally(() => clearTimeout(timer));
    });
    if (status >= 200 && status <= 204) return this.settle(delivery);
    if (!this.open) return;

    const wait = RETRY_AFTER[delivery.attempts] ?? RETRY_AFTER.at(-1)!;
    const attempts = delivery.attempts + 1;
    const spent =
      attempts >= MAX_ATTEMPTS
        ? 'MaxDeliveryAttemptsExceeded'
        : delivery.waited + wait > TIME_TO_LIVE
          ? 'TimeToLiveExceeded'
          : undefined;
    const change = {
      id: delivery.id,
      attempts,
      waited: delivery.waited + wait,
      lastStatus: status,
      gaveUp: NOT_RETRIED.has(status) ? 'UndeliverableDueToClientError' : spent,
    };
    this.journal.append([change]);
    this.schedule(
      Object.assign(delivery, change),
      (change.gaveUp ? DEAD_LETTER_DELAY : wait) / this.options.clockSpeed,
    );
  }

  private async deadLetter(delivery: Delivery): Promise<void> {
    await this.options.deadLetter(delivery, toBlob(delivery));
    this.settle(delivery);
  }

  private settle({ id }: Delivery): void {
    this.pending.delete(id);
    if (this.open) this.journal.append([{ id, doneAt: Date.now() }]);
  }
}
