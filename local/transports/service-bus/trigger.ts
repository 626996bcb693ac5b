import {
  hasTrigger,
  parseTimeSpan,
  takesBatches,
  triggerOf,
  type FunctionMetadata,
} from '../../../shared/internal/host';
import { entityOf } from '../../../shared/transports/service-bus/entity';
import type { AppInfo } from '../../host/app';
import type { App, Host } from '../../host/host';
import type { StackContext } from '../transport';
import type { ServiceBus } from './broker';
import { deliver, type Consumer } from './delivery';
import { pathOf } from './entities';

const RENEWAL_MS = 5 * 60_000;

export function consumerOf(app: AppInfo, metadata: FunctionMetadata): Consumer {
  const entity = entityOf(triggerOf(metadata), app.settings);
  return { metadata, entity, path: pathOf(entity) };
}

export const consumersOf = (app: AppInfo, functions = app.functions): Consumer[] =>
  functions.filter((metadata) => hasTrigger(metadata, 'serviceBus')).map((metadata) => consumerOf(app, metadata));

/** Why a function gets no messages, if it does not. */
export function obstacleOf({ amqp }: StackContext, app: AppInfo, metadata: FunctionMetadata): string | undefined {
  const { connection, isSessionsEnabled } = triggerOf(metadata);
  if (amqp.isElsewhere(app.settings[String(connection)])) return 'its connection names another server';
  return isSessionsEnabled ? 'sessions are not imitated' : undefined;
}

/** Feeds an app's Service Bus functions: several single messages at once, or one batch at a time. */
export function feed(bus: ServiceBus, context: StackContext, host: Host): void {
  const { signal, clockSpeed } = context;
  let pumps: (() => void)[] = [];

  function pumpFor(app: App, consumer: Consumer): () => void {
    const setting = (name: string, usual: number): number =>
      Math.max(1, Number(app.config.get(`extensions:serviceBus:${name}`)) || usual);
    const [calls, size] = takesBatches(consumer.metadata)
      ? [1, setting('maxMessageBatchSize', 1000)]
      : [setting('maxConcurrentCalls', 16), 1];
    // The extension renews the lock of a single message, and never those of a batch.
    const renewal = app.config.get('extensions:serviceBus:maxAutoLockRenewalDuration');
    const renewedMs = takesBatches(consumer.metadata) ? 0 : renewal ? (parseTimeSpan(renewal) ?? Infinity) : RENEWAL_MS;
    const lockMs = Math.min(bus.propertiesOf(consumer.path).lockMs + renewedMs, 2 ** 31 - 1);
    let running = 0;
    return () => {
      while (running < calls && app.process.alive && !signal.aborted) {
        const messages = bus.receive(consumer.path, size, lockMs);
        if (messages.length === 0) return;
        running++;
        void deliver({ bus, host, app, clockSpeed }, consumer, messages).finally(() => {
          running--;
          pumpAll();
        });
      }
    };
  }

  function pumpAll(): void {
    for (const pump of pumps) pump();
  }

  bus.on('available', pumpAll);
  host.on('loaded', (app) => {
    const consumers = consumersOf(app).filter(
      ({ metadata, entity, path }) =>
        !obstacleOf(context, app, metadata) && (entity.deadLetters || !bus.propertiesOf(path).requiresSession),
    );
    pumps = consumers.map((consumer) => pumpFor(app, consumer));
    pumpAll();
  });
}
