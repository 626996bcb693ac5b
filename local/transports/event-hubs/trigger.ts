import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasTrigger, takesBatches, triggerOf, type FunctionMetadata } from '../../../shared/internal/host';
import { eventHubInput, type HubEvent } from '../../../shared/testing/transports/event-hubs/host-input';
import type { AppInfo } from '../../host/app';
import type { Host } from '../../host/host';
import { loadedApps } from '../../host/hosts';
import { invokeWithRetries } from '../../host/retry-policy';
import { decodeMessage } from '../../stack/amqp-messages';
import { resolveNames, type Settings } from '../../stack/app-settings';
import type { StackContext } from '../transport';
import { PARTITIONS, type EventHubs, type StoredEvent } from './broker';

/** The hub of a trigger or an output binding. A connection string's `EntityPath` wins. */
export const hubOf = (binding: Record<string, unknown>, settings: Settings): string =>
  /EntityPath=([^;]+)/i.exec(settings[String(binding.connection)] ?? '')?.[1] ??
  resolveNames(binding.eventHubName, settings);

export interface Reader {
  app: AppInfo;
  metadata: FunctionMetadata;
  hub: string;
  group: string;
  /** The same for functions that would share checkpoints. */
  key: string;
}

export function readerOf(app: AppInfo, metadata: FunctionMetadata): Reader {
  const trigger = triggerOf(metadata);
  const [hub, group] = [hubOf(trigger, app.settings), resolveNames(trigger.consumerGroup, app.settings) || '$Default'];
  return { app, metadata, hub, group, key: `${hub}/${group}`.toLowerCase() };
}

/** The functions that get events: for each consumer group of this stack's hubs, the first that reads with it. */
export const activeReaders = ({ hosts, amqp }: StackContext): Reader[] =>
  loadedApps(hosts)
    .flatMap((app) => app.functions.filter((one) => hasTrigger(one, 'eventHub')).map((one) => readerOf(app, one)))
    .filter(({ app, metadata }) => !amqp.isElsewhere(app.settings[String(triggerOf(metadata).connection)]))
    .filter(({ key }, index, all) => all.findIndex((other) => other.key === key) === index);

const withFields = (event: StoredEvent): HubEvent =>
  event.wire === undefined ? event : { ...event, fields: decodeMessage(Buffer.from(event.wire, 'base64')).fields };

/** Gives the function that feeds an app's Event Hubs functions from each partition, one batch at a time. */
export function hubFeeder(hubs: EventHubs, context: StackContext): (host: Host) => void {
  const { storage, signal } = context;
  const hosts: Host[] = [];
  const started = new Set<string>();
  let readers: Reader[] = [];

  /** The extension keeps checkpoints as blob metadata, which is where an app reads its lag. */
  async function mirror(path: string, sequenceNumber: number): Promise<void> {
    if (!storage.started) return;
    const metadata = { sequencenumber: String(sequenceNumber), offset: String(sequenceNumber) };
    const container = await storage.container('azure-webjobs-eventhub');
    await container.getBlockBlobClient(path.toLowerCase()).upload('', 0, { metadata });
  }

  async function step(key: string, partition: string): Promise<void> {
    const reader = readers.find((one) => one.key === key);
    const host = hosts.find(({ options }) => options.name === reader?.app.name);
    if (!reader || !host) return void (await sleep(500, undefined, { signal }));
    const { app, metadata, hub, group } = reader;
    // A reload may have changed the function.
    if ((await host.app()) !== app) return;
    const most = takesBatches(metadata) ? Number(app.config.get('extensions:eventHubs:maxEventBatchSize') ?? 100) : 1;
    const events = hubs.next(hub, group, partition, most);
    if (events.length === 0) return void (await once(hubs, 'appended', { signal }));

    const handed = events.map(withFields);
    await invokeWithRetries(host, metadata, () => eventHubInput(metadata, handed, { hub, group, partition }));
    // Whether or not the function succeeded: this is how events are lost in Azure.
    const { sequenceNumber } = events.at(-1)!;
    hubs.commit(hub, group, partition, sequenceNumber);
    await mirror(`127.0.0.1/${hub}/${group}/checkpoint/${partition}`, sequenceNumber);
  }

  async function read(key: string, partition: string): Promise<void> {
    while (!signal.aborted) await step(key, partition).catch(() => sleep(100));
  }

  return (host) => {
    hosts.push(host);
    host.on('loaded', () => {
      readers = activeReaders(context);
      for (const { key } of readers.filter((reader) => !started.has(reader.key))) {
        started.add(key);
        for (const partition of PARTITIONS) void read(key, partition);
      }
    });
  };
}
