import { untraced } from '../../core/scope';
import { wire } from '../common/wire';
import { EVENT_HUBS } from './arrivals';
import { connectHub, startHubPublish, toEventData, type EventHubOptions, type HubInput } from './client';
import { Outbox, type Publisher } from '../events/outbox';
import { byPartitionKey, sendInOrder } from './send';

/** The position of the last event in one partition of a hub. */
export interface PartitionEnd {
  partition: string;
  /** -1 while the partition has had no event. */
  lastSequenceNumber: number;
}

/** A publisher for one event hub. */
export interface EventHubPublisher extends Publisher<HubInput> {
  /** Where each partition ends. It needs the same rights as publishing, so it serves as a health check too. */
  partitions(): Promise<PartitionEnd[]>;
  close(): Promise<void>;
}

/**
 * A traced publisher for a hub. Its settings are checked at once; `@azure/event-hubs` loads on first use.
 * @example await eventHubPublisher({ connection: 'Hubs', hub: 'orders' }).publish({ body: order, partitionKey: order.id })
 */
export function eventHubPublisher(options: EventHubOptions): EventHubPublisher {
  const { hub, open } = connectHub(options);

  return {
    async publish(events) {
      const outbox = new Outbox(events, hub);
      const all = outbox.prepare((event) => startHubPublish(event, hub), toEventData);
      await Promise.all(
        byPartitionKey(outbox, all).map(([partitionKey, queue]) => {
          const messages = queue.map(({ message }) => ({ ...message, partitionKey }));
          const parcel = { broker: EVENT_HUBS.broker, target: hub, messages };
          return outbox.send(queue, () =>
            wire.transmit(parcel, async () => sendInOrder(await open(), outbox, queue, partitionKey)),
          );
        }),
      );
      outbox.close();
    },
    partitions: () =>
      untraced(async () => {
        const client = await open();
        const ends = await Promise.all((await client.getPartitionIds()).map((id) => client.getPartitionProperties(id)));
        return ends.map((end) => ({ partition: end.partitionId, lastSequenceNumber: end.lastEnqueuedSequenceNumber }));
      }),
    close: async () => (await open()).close(),
  };
}
