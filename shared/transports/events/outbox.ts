import { endPublish } from '../common/publish';
import type { Span } from '../../core/span';
import { PublishError, type Unsent } from './failures';

/** One event on its way out. */
export interface Outgoing<Message> {
  index: number;
  span: Span;
  message: Message;
}

/** Sends events to a broker, with their trace context. */
export interface Publisher<Event> {
  /**
   * Sends events, split at the service's limits, each under a row `Publish <type>`. Resolves once the broker has them
   * all; otherwise throws a `PublishError` that lists exactly those that it may not have.
   */
  publish(events: Event | readonly Event[]): Promise<void>;
}

/** Keeps the account of one call to `publish`: each event's row ends once, as sent or unsent. */
export class Outbox<Event> {
  readonly events: readonly Event[];
  private readonly unsent: Unsent<Event>[] = [];

  constructor(
    events: Event | readonly Event[],
    private readonly target: string,
  ) {
    this.events = Array.isArray(events) ? (events as readonly Event[]) : [events as Event];
  }

  /** Begins each event's row and builds its message. An event that cannot be built fails alone. */
  prepare<Message>(start: (event: Event) => Span, build: (event: Event, span: Span) => Message): Outgoing<Message>[] {
    return this.events.flatMap((event, index) => {
      const span = start(event);
      try {
        return { index, span, message: build(event, span) };
      } catch (error) {
        this.settle([{ index, span }], error);
        return [];
      }
    });
  }

  async send(batch: readonly Outgoing<unknown>[], send: () => Promise<unknown>): Promise<void> {
    const error = await send().then(
      () => undefined,
      (cause: unknown) => cause ?? new Error('The send failed'),
    );
    this.settle(batch, error);
  }

  settle(batch: readonly Omit<Outgoing<unknown>, 'message'>[], error: unknown): void {
    for (const { index, span } of batch) {
      if (span.ended) continue;
      endPublish(span, error);
      if (error !== undefined) this.unsent.push({ index, event: this.events[index]!, error });
    }
  }

  close(): void {
    if (this.unsent.length > 0)
      throw new PublishError(
        this.unsent.sort((a, b) => a.index - b.index),
        this.events.length,
        this.target,
      );
  }
}
