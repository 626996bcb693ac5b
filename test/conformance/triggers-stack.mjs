// Runs triggers-probe.cjs, with Microsoft's JavaScript clients to send to it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { EventHubProducerClient } from '@azure/event-hubs';
import { ServiceBusClient } from '@azure/service-bus';
import { folderWith, ROOT, until } from '../support/basics.mjs';
import { HOST_JSON, runFolder } from '../support/stack.mjs';

const NAMESPACE = 'Endpoint=sb://localhost;SharedAccessKeyName=local;SharedAccessKey=local';
const QUEUES = {
  'bus-fails': { MaxDeliveryCount: 3 },
  'bus-many-fail': { MaxDeliveryCount: 3 },
  'bus-no-json': { MaxDeliveryCount: 2 },
  'bus-gives-up': { MaxDeliveryCount: 1 },
  'bus-renewed': { LockDuration: 'PT3S' },
  'bus-lost': { LockDuration: 'PT3S' },
  'bus-always-lost': { LockDuration: 'PT1S', MaxDeliveryCount: 2 },
  'bus-unsettled': { LockDuration: 'PT1S', MaxDeliveryCount: 2 },
};

export async function startTriggers() {
  const probe = readFileSync(join(import.meta.dirname, 'triggers-probe.cjs'), 'utf8');
  const notes = join(folderWith({ 'seen.jsonl': '' }), 'seen.jsonl');
  const Queues = Object.entries(QUEUES).map(([Name, Properties]) => ({ Name, Properties }));
  const folder = folderWith({
    'package.json': { name: 'probe', main: 'index.js' },
    'host.json': HOST_JSON,
    'Config.json': { UserConfig: { Namespaces: [{ Queues }] } },
    'local.settings.json': {
      Values: {
        FUNCTIONS_WORKER_RUNTIME: 'node',
        AzureWebJobsStorage: 'UseDevelopmentStorage=true',
        Hubs: NAMESPACE,
        Bus: NAMESPACE,
        PROBE_NOTES: notes,
        TRACEHOP_SERVICE_BUS_CONFIG: 'Config.json',
        TRACEHOP_CLOCK_SPEED: '1',
      },
    },
    // The probe takes its packages from this project.
    'index.js': `(function (require) {\n${probe}\n})(require('node:module').createRequire(${JSON.stringify(join(ROOT, 'package.json'))}));`,
  });
  const stack = await runFolder(folder, {}, { hostCommand: process.env.CONFORMANCE_HOST });
  await stack.storage.start();
  // Another host answers before its functions have loaded.
  await until(async () => (await stack.call('/api/to-bus-unread', { json: [] })).status === 202, 120);
  const { connectionString } = stack.amqp;
  const client = new ServiceBusClient(connectionString);
  const { bus } = stack.brokers.serviceBus;

  /** What a function has been handed so far. */
  const seenBy = (name) =>
    readFileSync(notes, 'utf8')
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((seen) => seen.name === name);

  return {
    ...stack,
    seenBy,
    seen: (name, count = 1) => until(() => seenBy(name).length >= count && seenBy(name), 90),
    /** Sends one batch, by default to the first partition. */
    async toHub(hub, events, to = { partitionId: '0' }) {
      const producer = new EventHubProducerClient(connectionString, hub);
      await producer.sendBatch(events, to).finally(() => producer.close());
    },
    toBus: (entity, messages) => client.createSender(entity).sendMessages(messages),
    inHub: (hub) => ['0', '1', '2', '3'].flatMap((partition) => stack.hubs.log(hub, partition)),
    inQueue: (queue) =>
      [...bus.store.messages(queue)].map(({ body, applicationProperties }) => ({
        body,
        properties: applicationProperties,
      })),
    /** The dead letters of a queue, once nothing else is left in it. */
    async drained(queue) {
      await until(() => bus.store.count(queue) === 0, 90);
      return client.createReceiver(queue, { subQueueType: 'deadLetter' }).peekMessages(10);
    },
    /** Waits for the first partition's checkpoint to be at this sequence number. */
    checkpointAt: (hub, number) =>
      until(async () => {
        const container = await stack.storage.container('azure-webjobs-eventhub');
        const { metadata } = await container.getBlobClient(`127.0.0.1/${hub}/$default/checkpoint/0`).getProperties();
        return metadata.sequencenumber === String(number);
      }, 90),
    stop: () => client.close().then(() => stack.stop()),
  };
}
