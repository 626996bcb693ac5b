import { explain, scrubText } from 'tracehop';
import { eventGridPublisher, eventHubPublisher, PermanentError, PublishError } from 'tracehop/events';
import { container, ignoreStatuses } from 'tracehop/storage';
import { CONNECTIONS, settings, storageOptions } from './settings';

export const topic = eventGridPublisher({ connection: CONNECTIONS.topic, plainData: settings.GATEWAY_PLAIN_DATA });
export const hub = eventHubPublisher({ connection: CONNECTIONS.hub, hub: settings.GATEWAY_HUB });

/** Where the topic found fault with every event that it did not take, so that no retry can help: its words. */
export function topicRefusal(error: unknown): string | undefined {
  const isFinal = (cause: unknown): boolean =>
    cause instanceof PermanentError || (cause as { statusCode?: number }).statusCode === 400;
  const refused = error instanceof PublishError && error.unsent.every((one) => isFinal(one.error));
  return refused ? scrubText(explain(error.cause)) : undefined;
}

/** The attribute in which `route` tells `store` when it passed an event on: `store` may run before the ledger knows. */
export const ROUTED_AT = 'tracehoprouted';

const checkpoints = container({ ...storageOptions('checkpoints', 'azure-webjobs-eventhub'), create: false });

/** The Event Hubs extension keeps a blob for each partition, with the last sequence number handled in its metadata. */
async function readCheckpoints(): Promise<Map<string, number>> {
  const folder = `/${settings.GATEWAY_HUB}/${settings.GATEWAY_CONSUMER_GROUP}/checkpoint/`.toLowerCase();
  const handled = new Map<string, number>();
  for await (const { name, metadata } of (await checkpoints()).listBlobsFlat({ includeMetadata: true })) {
    const [, partition] = name.split(folder);
    if (partition && metadata?.sequencenumber) handled.set(partition, Number(metadata.sequencenumber));
  }
  return handled;
}

/** How many events of each partition `store` has yet to finish. */
export async function consumerLag(): Promise<{ partition: string; events: number }[]> {
  const ends = await hub.partitions();
  const handled = await ignoreStatuses([404], readCheckpoints());
  return ends.map(({ partition, lastSequenceNumber }) => ({
    partition,
    events: Math.max(0, lastSequenceNumber - (handled?.get(partition) ?? -1)),
  }));
}
