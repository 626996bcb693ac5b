import { setTimeout as sleep } from 'node:timers/promises';
import { hasTrigger, takesBatches, triggerOf, type FunctionMetadata } from '../../../shared/internal/host';
import { entityOf, type Entity } from '../../../shared/transports/service-bus/entity';
import { serviceBusInput } from '../../../shared/testing/transports/service-bus/host-input';
import type { AppInfo } from '../../host/app';
import { AppGone } from '../../host/app-process';
import type { App, Host } from '../../host/host';
import type { StackContext } from '../transport';
import { pathOf, type Locked, type ServiceBus } from './broker';
import { LOCK_MS } from './receivers';

/** A dead-letter queue has no limit of deliveries, so a function that fails on one would otherwise spin. */
const DEAD_LETTER_PAUSE_MS = 1000;

export interface Consumer {
  metadata: FunctionMetadata;
  entity: Entity;
  path: string;
}

export function consumerOf(app: AppInfo, metadata: FunctionMetadata): Consumer {
  const entity = entityOf(triggerOf(metadata), app.settings);
  return { metadata, entity, path: pathOf(entity) };
}

export const consumersOf = (app: AppInfo, functions = app.functions): Consumer[] =>
  functions.filter((metadata) => hasTrigger(metadata, 'serviceBus')).map((metadata) => consumerOf(app, metadata));

/** Why a function gets no messages, if it does not. */
export function obstacleOf({ amqp }: StackContext, app: AppInfo, metadata: FunctionMetadata): string | undefined {
  const { connection, isSessionsEnabled, sdkBinding } = triggerOf(metadata);
  if (amqp.isElsewhere(app.settings[String(connection)])) return 'its connection names another server';
  if (isSessionsEnabled) return 'sessions are not imitated';
  return sdkBinding ? 'the SDK binding and manual settlement are not imitated' : undefined;
}

/** Feeds an app's Service Bus functions: several single messages at once, or one batch at a time. */
export function feed(bus: ServiceBus, context: StackContext, host: Host): void {
  const { signal, clockSpeed } = context;
  let pumps: (() => void)[] = [];

  async function deliver(app: App, { metadata, entity }: Consumer, messages: Locked[]): Promise<void> {
    const inHost = app.config.get('extensions:serviceBus:autoCompleteMessages')?.toLowerCase() !== 'false';
    const completes = triggerOf(metadata).autoCompleteMessages ?? inHost;
    // Messages that nobody settles come again once their locks have expired.
    let waitMs = LOCK_MS / clockSpeed;
    try {
      await host.invoke(app, metadata, serviceBusInput(metadata, messages));
      if (completes) return messages.forEach((message) => bus.complete(message));
    } catch (error) {
      if (!(error instanceof AppGone)) waitMs = entity.deadLetters ? DEAD_LETTER_PAUSE_MS : 0;
    }
    if (waitMs > 0) await sleep(waitMs, undefined, { ref: false });
    for (const message of messages) bus.abandon(message);
  }

  function pumpFor(app: App, consumer: Consumer): () => void {
    const setting = (name: string, usual: number): number =>
      Math.max(1, Number(app.config.get(`extensions:serviceBus:${name}`)) || usual);
    const [calls, size] = takesBatches(consumer.metadata)
      ? [1, setting('maxMessageBatchSize', 1000)]
      : [setting('maxConcurrentCalls', 16), 1];
    let running = 0;
    return () => {
      while (running < calls && app.process.alive && !signal.aborted) {
        const messages = bus.receive(consumer.path, size);
        if (messages.length === 0) return;
        running++;
        void deliver(app, consumer, messages).finally(() => {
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
    const consumers = consumersOf(app).filter(({ metadata }) => !obstacleOf(context, app, metadata));
    pumps = consumers.map((consumer) => pumpFor(app, consumer));
    pumpAll();
  });
}
