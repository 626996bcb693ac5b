import type { EventHubProducerClient } from '@azure/event-hubs';
import { untraced } from '../../core/scope';
import { PermanentError } from '../events/failures';
import type { Outbox, Outgoing } from '../events/outbox';
import type { HubInput, toEventData } from './client';

export type Queued = Outgoing<ReturnType<typeof toEventData>>;

/** A batch has one partition key. */
export function byPartitionKey(outbox: Outbox<HubInput>, all: readonly Queued[]): [string | undefined, Queued[]][] {
  const byKey = new Map<string | undefined, Queued[]>();
  for (const queued of all) {
    const { partitionKey } = outbox.events[queued.index]!;
    if (!byKey.get(partitionKey)?.push(queued)) byKey.set(partitionKey, [queued]);
  }
  return [...byKey];
}

/** Stops at the first batch that fails: sending later events of the key would put them out of order. */
export async function sendInOrder(
  client: EventHubProducerClient,
  outbox: Outbox<HubInput>,
  queue: Queued[],
  partitionKey: string | undefined,
): Promise<void> {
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
