import { join } from 'node:path';
import { parseTraceparent } from '../../../shared/internal/rows';
import { Host } from '../../host/host';
import { bodiesOf } from '../../host/outputs';
import { MESSAGE_FAULTS } from '../../stack/faults';
import type { Broker, LocalTransport, StackContext } from '../transport';
import { amqpService } from './amqp';
import { EventHubs, PARTITIONS } from './broker';
import { checks } from './checks';
import { activeReaders, hubFeeder, hubOf, readerOf } from './trigger';

async function sendElsewhere(connectionString: string, hub: string, bodies: Buffer[]): Promise<void> {
  const { EventHubProducerClient } = await import('@azure/event-hubs');
  const producer = new EventHubProducerClient(connectionString, hub, { retryOptions: { maxRetries: 0 } });
  await producer.sendBatch(bodies.map((body) => ({ body }))).finally(() => producer.close());
}

function start(context: StackContext): Broker & { hubs: EventHubs } {
  const { folder, faults, redoMs, amqp, hosts } = context;
  const hubs = new EventHubs(join(folder, 'event-hubs.jsonl'), faults, redoMs);
  amqp.add(amqpService(hubs));
  const unread = (hub: string, group: string): number =>
    PARTITIONS.reduce((sum, partition) => sum + hubs.next(hub, group, partition, Infinity).length, 0);

  return {
    hubs,
    feed: hubFeeder(hubs, context),
    async output(binding, data, { app: { settings }, traceparent }) {
      const [hub, bodies, connection] = [
        hubOf(binding, settings),
        bodiesOf(data),
        settings[String(binding.connection)],
      ];
      if (bodies.length === 0) return;
      if (amqp.isElsewhere(connection)) return sendElsewhere(connection!, hub, bodies);
      await hubs.send(
        hub,
        bodies.map((body) => ({ body, properties: { 'Diagnostic-Id': traceparent } })),
      );
    },
    wiring(app, metadata) {
      const { hub, group, key } = readerOf(app, metadata);
      const first = activeReaders(context).find((reader) => reader.key === key);
      const why = first ? `${first.metadata.name} reads with the same group` : 'its connection names another server';
      return { text: `hub ${hub}, group ${group}${first?.metadata === metadata ? '' : `; GETS NO EVENTS, as ${why}`}` };
    },
    destinations: () => [...activeReaders(context).map(({ hub }) => hub.toLowerCase()), ...hubs.names],
    // Another host keeps its checkpoints to itself.
    backlog: () =>
      (hosts[0] instanceof Host ? activeReaders(context) : []).map(({ hub, group, metadata }) => ({
        destination: hub,
        consumer: metadata.name,
        count: unread(hub, group),
      })),
    async send(hub, body, { traceparent }) {
      const traced = parseTraceparent(String(traceparent)) !== undefined;
      await hubs.send(hub, [{ body, properties: traced ? { 'Diagnostic-Id': traceparent } : {} }]);
      return traced;
    },
    stop: () => hubs.close(),
  };
}

export const eventHubs: LocalTransport = {
  name: 'eventHub',
  trigger: 'eventHubTrigger',
  output: 'eventHub',
  faults: MESSAGE_FAULTS,
  checks,
  start,
};
