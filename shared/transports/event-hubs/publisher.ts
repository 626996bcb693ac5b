import { untraced } from '../../core/scope';
import { wire } from '../common/wire';
import { EVENT_HUBS } from './arrivals';
import { connectHub, startHubPublish, toEventData, type EventHubOptions, type HubInput } from './client';
import { PermanentError } from '../events/failures';
import { Outbox, type Outgoing, type Publisher } from '../events/outbox';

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

type Queued = Outgoing<ReturnType<typeof toEventData>>;

/**
 * A traced publisher for a hub. Its settings are checked at once; `@azure/event-hubs` loads on first use.
 * @example await eventHubPublisher({ connection: 'Hubs', hub: 'orders' }).publish({ body: order, partitionKey: order.id })
 */
export function eventHubPublisher(options: EventHubOptions): EventHubPublisher {
  const { hub, open } = connectHub(options, 'EventHubProducerClient');

  /** Stops at the first batch that fails: sending later events of the key would put them out of order. */
  async function sendInOrder(
    outbox: Outbox<HubInput>,
    queue: Queued[],
    partitionKey: string | undefined,
  ): Promise<void> {
    const client = await open();
    for (let next = 0; next < queue.length;) {
      const batch = await untraced(() => client.createBatch({ partitionKey }));
      const added: Queued[] = [];
      for (; next < queue.length; next++) {
        const queued = queue[next]!;
        try {
          if (batch.tryAdd(queued.message)) added.push(queued);
          else if (added.length > 0) break;
          else throw new Error(`it is larger than the hub's limit of ${batch.maxSizeInBytes} bytes`);
        } catch (cause) {
          outbox.settle([queued], new PermanentError('The event cannot be sent', { cause }));
        }
      }
      if (added.length > 0) await untraced(() => client.sendBatch(batch));
      outbox.settle(added, undefined);
    }
  }

  return {
    async publish(events) {
      const outbox = new Outbox(events, hub);
      const byKey = new Map<string | undefined, Queued[]>();
      for (const queued of outbox.prepare((event) => startHubPublish(event, hub), toEventData)) {
        const { partitionKey } = outbox.events[queued.index]!;
        if (!byKey.get(partitionKey)?.push(queued)) byKey.set(partitionKey, [queued]);
      }
      await Promise.all(
        [...byKey].map(([partitionKey, queue]) => {
          const messages = queue.map(({ message }) => ({ ...message, partitionKey }));
          const parcel = { broker: EVENT_HUBS.broker, target: hub, messages };
          return outbox.send(queue, () => wire.transmit(parcel, () => sendInOrder(outbox, queue, partitionKey)));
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
