import { EventEmitter } from 'node:events';
import { parseTraceparent } from '../../../shared/internal/rows';
import {
  contentOf,
  CONTEXT_FIELD,
  hasTrigger,
  isPlainObject,
  setField,
  triggerOf,
  withSettings,
  type FunctionMetadata,
} from '../../../shared/internal/host';
import { STORAGE_QUEUE } from '../../../shared/transports/storage-queue/queue';
import type { AppInfo } from '../../host/app';
import { resolveOption } from '../../host/binding-expressions';
import { Host } from '../../host/host';
import { bodiesOf } from '../../host/outputs';
import { loadedApps } from '../../host/hosts';
import { MESSAGE_FAULTS } from '../../stack/faults';
import { sendOutput, storageObstacle } from '../../stack/storage-binding';
import type { Backlog, Broker, LocalTransport, StackContext } from '../transport';
import { checks } from './checks';
import { encode } from './output';
import { isQueueName, QueueService } from './service';
import { listen } from './trigger';

const { broker: NAME } = STORAGE_QUEUE;

const queueOf = (app: AppInfo, metadata: FunctionMetadata): string =>
  withSettings(triggerOf(metadata).queueName, app.settings).toLowerCase();

const consumersOf = (app: AppInfo): { app: AppInfo; metadata: FunctionMetadata; queue: string }[] =>
  app.functions
    .filter((metadata) => hasTrigger(metadata, 'queue'))
    .map((metadata) => ({ app, metadata, queue: queueOf(app, metadata) }));

async function backlogOf(service: QueueService, apps: readonly AppInfo[]): Promise<Backlog[]> {
  const consumers = apps.flatMap(consumersOf);
  const all = (await service.list()).map(async (destination) => {
    const names = consumers.filter(({ queue }) => queue === destination).map(({ metadata }) => metadata.name);
    const count = await service.count(destination);
    return names.length + count > 0 ? [{ destination, consumer: names.join(', ') || '(nobody)', count }] : [];
  });
  return (await Promise.all(all)).flat();
}

function start(context: StackContext): Broker {
  const { storage, faults, hosts } = context;
  const service = new QueueService(storage);
  const activity = new EventEmitter().setMaxListeners(0);
  const listening = new Set<Promise<void>>();
  const made = new Set<string>();
  const obstacleOf = (app: AppInfo, metadata: FunctionMetadata): string | undefined =>
    isQueueName(queueOf(app, metadata))
      ? storageObstacle(storage, app, triggerOf(metadata))
      : "that is no queue's name";
  // An `EventEmitter` throws an event of this name that nobody listens for, and a queue may have it.
  activity.on('error', () => undefined);

  storage.beforeCall.add(async (kind, { method, url = '' }, response) => {
    const [, queue = '', messages] = (kind === 'Queue' && /^\/[^/]+\/([^/?]+)(\/messages)?/.exec(url)) || [];
    if (!messages) return void (method === 'DELETE' && made.delete(queue));
    if (method === 'POST') await faults.admit(NAME);
    if (method === 'POST' || method === 'PUT') response.once('close', () => activity.emit(queue));
    if (made.has(queue) || !isQueueName(queue)) return;
    await service.create(queue);
    made.add(queue);
  });

  return {
    feed(host) {
      host.on('loaded', (app) => {
        for (const { metadata, queue } of consumersOf(app)) {
          if (obstacleOf(app, metadata)) continue;
          const done = listen({ context, service, activity, host, app, metadata, queue });
          listening.add(done);
          void done.then(() => listening.delete(done));
        }
      });
    },
    output(binding, data, invocation) {
      const queue = resolveOption(binding.queueName, invocation).toLowerCase();
      return sendOutput(faults, NAME, `the queue ${queue}`, async () => {
        const obstacle = storageObstacle(storage, invocation.app, binding);
        if (obstacle) throw new Error(obstacle);
        for (const body of bodiesOf(data)) {
          await service.send(queue, encode(body, invocation.app.config));
          activity.emit(queue);
        }
      });
    },
    wiring(app, metadata) {
      const obstacle = hosts[0] instanceof Host && obstacleOf(app, metadata);
      return { text: `Storage queue ${queueOf(app, metadata)}${obstacle ? `; GETS NO MESSAGES, as ${obstacle}` : ''}` };
    },
    destinations: (apps) => apps.flatMap(consumersOf).map(({ queue }) => queue),
    backlog: (apps) => (storage.started && storage.installed ? backlogOf(service, apps) : []),
    async send(queue, body, { traceparent }) {
      const traced = parseTraceparent(String(traceparent)) !== undefined && isPlainObject(contentOf(body));
      const message = traced ? Buffer.from(setField(body.toString(), CONTEXT_FIELD, { traceparent })) : body;
      const reader = loadedApps(hosts)
        .flatMap(consumersOf)
        .find((consumer) => consumer.queue === queue);
      await faults.admit(NAME);
      await service.send(queue, encode(message, reader?.app.config));
      activity.emit(queue);
      return traced;
    },
    async stop() {
      for (const queue of activity.eventNames()) activity.emit(queue);
      await Promise.all(listening);
    },
  };
}

export const storageQueue: LocalTransport = {
  name: NAME,
  trigger: 'queueTrigger',
  output: 'queue',
  faults: MESSAGE_FAULTS,
  checks,
  start,
};
