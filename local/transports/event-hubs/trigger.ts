import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasTrigger, triggerOf, type FunctionMetadata } from '../../../shared/host-protocol/rpc';
import { eventHubInput } from '../../../shared/transports/event-hubs/host-input';
import { takesBatches } from '../../../shared/host-protocol/rpc';
import { PARTITIONS, type EventHubs } from './broker';
import { resolveNames, type Settings } from '../../stack/app-settings';
import type { Storage } from '../../stack/storage';
import type { App, Host } from '../../host/host';
import { invokeWithRetries } from '../../host/retry-policy';

/** The hub of a trigger or an output binding. A connection string's `EntityPath` wins. */
export const hubOf = (binding: Record<string, unknown>, settings: Settings): string =>
  /EntityPath=([^;]+)/i.exec(settings[String(binding.connection)] ?? '')?.[1] ??
  resolveNames(binding.eventHubName, settings);

export function sourceOf(metadata: FunctionMetadata, settings: Settings): { hub: string; group: string } {
  const trigger = triggerOf(metadata);
  return { hub: hubOf(trigger, settings), group: resolveNames(trigger.consumerGroup, settings) || '$Default' };
}

/** Feeds each Event Hubs function from each partition, one batch at a time. */
export function runEventHubTriggers(host: Host, hubs: EventHubs, storage: Storage, signal: AbortSignal): void {
  const reading = new Set<string>();

  /** The extension keeps checkpoints as blob metadata, which is where an app reads its lag. */
  async function mirror(path: string, sequenceNumber: number): Promise<void> {
    if (!storage.started) return;
    const metadata = { sequencenumber: String(sequenceNumber), offset: String(sequenceNumber) };
    await (
      await storage.container('azure-webjobs-eventhub')
    )
      .getBlockBlobClient(path.toLowerCase())
      .upload('', 0, { metadata });
  }

  const readerOf = ({ functions, settings }: App, reader: string): FunctionMetadata | undefined =>
    functions.find(
      (metadata) => hasTrigger(metadata, 'eventHub') && JSON.stringify(sourceOf(metadata, settings)) === reader,
    );

  async function step(reader: string, partition: string): Promise<void> {
    const app = await host.app();
    const metadata = readerOf(app, reader);
    if (!metadata) return void (await sleep(500, undefined, { signal }));
    const { hub, group } = sourceOf(metadata, app.settings);
    const most = takesBatches(metadata) ? Number(app.config.get('extensions:eventHubs:maxEventBatchSize') ?? 100) : 1;
    const events = hubs.next(hub, group, partition, most);
    if (events.length === 0) return void (await once(hubs, 'appended', { signal }));

    await invokeWithRetries(host, metadata, eventHubInput(metadata, events, { hub, group, partition }));
    // Whether or not the function succeeded: this is how events are lost in Azure.
    const { sequenceNumber } = events.at(-1)!;
    hubs.commit(hub, group, partition, sequenceNumber);
    await mirror(`127.0.0.1/${hub}/${group}/checkpoint/${partition}`, sequenceNumber);
  }

  host.on('loaded', ({ functions, settings }) => {
    for (const metadata of functions.filter((one) => hasTrigger(one, 'eventHub'))) {
      const reader = JSON.stringify(sourceOf(metadata, settings));
      if (reading.has(reader)) continue;
      reading.add(reader);
      for (const partition of PARTITIONS) {
        void (async () => {
          while (!signal.aborted) await step(reader, partition).catch(() => sleep(100));
        })();
      }
    }
  });
}
