import { endPublish } from '../common/publish';
import { wire } from '../common/wire';
import { untraced } from '../../core/scope';
import { state } from '../../core/state';
import type { PublishError } from '../events/failures';
import { Outbox } from '../events/outbox';
import { EVENT_HUBS } from './arrivals';
import { connectHub, startHubPublish, toEventData, type EventHubOptions, type HubInput } from './client';
import { byPartitionKey, sendInOrder, type Queued } from './send';

/** With this many events unsent, `enqueue()` waits for the hub. */
const MAX_HELD = 1500;

/** The options of `bufferedEventHubPublisher()`. */
export interface BufferedEventHubOptions extends EventHubOptions {
  /** How long an event may wait for others. Default 250. */
  maxWaitMs?: number;
  /** Told of each event that could not be sent. */
  onUnsent(event: HubInput, error: unknown): unknown;
}

/** A publisher that collects events, and sends them to a hub in batches. */
export interface BufferedEventHubPublisher {
  /** Queues an event in the current trace. Its row runs from now until the hub has it, and shutdown waits for that. */
  enqueue(event: HubInput): Promise<void>;
  flush(): Promise<void>;
  close(): Promise<void>;
}

type Waiting = Omit<Queued, 'index'> & { event: HubInput };

/**
 * A traced publisher that sends in batches, one for each partition key. What it still holds is lost if the instance is
 * killed.
 */
export function bufferedEventHubPublisher(options: BufferedEventHubOptions): BufferedEventHubPublisher {
  // Not the SDK's buffered client, which picks the partition by the key and does not send the key.
  const { hub, open } = connectHub(options);
  const waiting: Waiting[] = [];
  let held = 0;
  let closed = false;
  let sending = Promise.resolve();
  /** Lets the next round begin. */
  let release: (() => void) | undefined;

  async function tell({ event, span }: Omit<Waiting, 'message'>, error: unknown): Promise<void> {
    try {
      await options.onUnsent(event, error);
    } catch (failure) {
      span.recordException(failure);
    }
  }

  /** Gives the events that were not sent. */
  async function send(taken: Waiting[]): Promise<[Waiting, error: unknown][]> {
    const outbox = new Outbox(
      taken.map(({ event }) => event),
      hub,
    );
    const all = taken.map((one, index) => ({ ...one, index }));
    await Promise.all(
      byPartitionKey(outbox, all).map(([key, queue]) =>
        outbox.send(queue, async () => sendInOrder(await open(), outbox, queue, key)),
      ),
    );
    held -= taken.length;
    try {
      outbox.close();
      return [];
    } catch (failure) {
      return (failure as PublishError).unsent.map(({ index, error }) => [taken[index]!, error]);
    }
  }

  function flush(): Promise<void> {
    release?.();
    return sending;
  }

  /** A round waits for its time, and for the last one, which keeps a key's events in order. Shutdown waits for it. */
  function beginRound(): void {
    const due = new Promise<void>((resolve) => (release = resolve));
    const timer = setTimeout(() => void flush(), options.maxWaitMs ?? 250);
    const sent = Promise.all([due, sending]).then(() => {
      clearTimeout(timer);
      return send(waiting.splice(0));
    });
    // `onUnsent` may queue the event again and wait for that, so the next round does not wait for it.
    sending = sent.then(() => undefined);
    const round: Promise<void> = sent.then(async (unsent) => {
      for (const [one, error] of unsent) await tell(one, error);
      state.background.delete(round);
    });
    state.background.add(round);
  }

  async function hold(one: Waiting): Promise<void> {
    if (closed) throw new Error(`The publisher for ${hub} is closed`);
    if (waiting.push(one) === 1) untraced(beginRound);
    if (++held >= MAX_HELD) await flush();
  }

  return {
    async enqueue(event) {
      const span = startHubPublish(event, hub);
      const message = toEventData(event, span);
      const parcel = {
        broker: EVENT_HUBS.broker,
        target: hub,
        messages: [{ ...message, partitionKey: event.partitionKey }],
      };
      try {
        if (!(await wire.transmit(parcel, () => hold({ event, span, message })))) endPublish(span);
      } catch (error) {
        endPublish(span, error);
        await tell({ event, span }, error);
      }
    },
    flush,
    async close() {
      closed = true;
      await flush();
      await (await open()).close();
    },
  };
}
