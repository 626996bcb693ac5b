import { endPublish } from '../common/publish';
import { wire } from '../common/wire';
import { untraced } from '../../core/scope';
import type { Span } from '../../core/span';
import { state } from '../../core/state';
import { EVENT_HUBS } from './arrivals';
import { connectHub, startHubPublish, toEventData, type EventHubOptions, type HubInput } from './client';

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

interface Sent {
  events: { properties?: Record<string, unknown> }[];
  error?: Error;
}

/** A traced `EventHubBufferedProducerClient`. What it still holds is lost if the instance is killed. */
export function bufferedEventHubPublisher(options: BufferedEventHubOptions): BufferedEventHubPublisher {
  const waiting = new Map<unknown, { event: HubInput; span: Span; done: () => void }>();

  async function settle({ events, error }: Sent): Promise<void> {
    for (const { properties } of events) {
      const entry = waiting.get(properties?.traceparent);
      if (!entry) continue;
      waiting.delete(properties?.traceparent);
      endPublish(entry.span, error);
      try {
        if (error) await options.onUnsent(entry.event, error);
      } catch (failure) {
        entry.span.recordException(failure);
      }
      entry.done();
    }
  }

  const handlers = { onSendEventsSuccessHandler: settle, onSendEventsErrorHandler: settle };
  const { hub, open } = connectHub(options, 'EventHubBufferedProducerClient', {
    maxWaitTimeInMs: options.maxWaitMs ?? 250,
    ...handlers,
  });
  return {
    async enqueue(event) {
      const span = startHubPublish(event, hub);
      const message = toEventData(event, span);
      const sent: Promise<unknown> = new Promise<void>((done) =>
        waiting.set(message.properties.traceparent, { event, span, done }),
      ).then(() => state.background.delete(sent));
      state.background.add(sent);
      const { partitionKey } = event;
      const parcel = { broker: EVENT_HUBS.broker, target: hub, messages: [{ ...message, partitionKey }] };
      // The SDK starts its sending loop here, which must not stay in this operation.
      const enqueue = (): Promise<unknown> =>
        untraced(async () => (await open()).enqueueEvent(message, { partitionKey }));
      await wire.transmit(parcel, enqueue).then(
        (queued) => (queued ? undefined : settle({ events: [message] })),
        (error: Error) => settle({ events: [message], error }),
      );
    },
    flush: async () => (await open()).flush(),
    close: async () => (await open()).close({ flush: true }),
  };
}
