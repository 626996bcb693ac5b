// Feeds a queue's function as `QueueListener.cs` and `QueueProcessor.cs` in Azure/azure-sdk-for-net do.
import { once, type EventEmitter } from 'node:events';
import { parseTimeSpan, type FunctionMetadata } from '../../../shared/internal/host';
import { queueInput } from '../../../shared/testing/transports/storage-queue/host-input';
import {
  fromBase64,
  maxDequeueCount,
  POISON_SUFFIX,
  STORAGE_QUEUE,
  usesBase64,
} from '../../../shared/transports/storage-queue/queue';
import { AppGone } from '../../host/app-process';
import type { App, Host } from '../../host/host';
import type { StackContext } from '../transport';
import type { Dequeued, QueueService } from './service';

/** The host hides a message for ten minutes at a time. This is shorter, so that a killed stack soon has its messages back. */
const LEASE_SECONDS = 30;
const POLL_MS = 1000;
const { broker: NAME } = STORAGE_QUEUE;

export interface Listener {
  context: StackContext;
  service: QueueService;
  /** Emits a queue's name when it may have a message. */
  activity: EventEmitter;
  host: Host;
  app: App;
  metadata: FunctionMetadata;
  queue: string;
}

async function poison({ service, activity, context, queue }: Listener, message: Dequeued, why: string): Promise<void> {
  await service.send(queue + POISON_SUFFIX, message.text);
  await service.delete(message);
  context.print(`Message ${message.id} was moved to ${queue}${POISON_SUFFIX} ${why}.`);
  activity.emit(queue + POISON_SUFFIX);
}

/** Runs the function, and keeps the message hidden meanwhile. Gives what it threw. */
async function attempt(listener: Listener, message: Dequeued, body: Buffer): Promise<unknown> {
  const { service, host, app, metadata, context } = listener;
  let renewing: Promise<unknown> = Promise.resolve();
  const renew = (): void => void (renewing = service.hide(message, LEASE_SECONDS).catch(() => undefined));
  const timer = setInterval(renew, (LEASE_SECONDS * 1000) / 3);
  try {
    const copies = message.dequeueCount === 1 ? context.faults.mangle(NAME, [message]) : [message];
    for (const copy of copies) await host.invoke(app, metadata, queueInput(metadata, { ...copy, body }));
    return undefined;
  } catch (error) {
    return error;
  } finally {
    clearInterval(timer);
    await renewing;
  }
}

async function deliver(listener: Listener, message: Dequeued): Promise<void> {
  const { service, context, app, queue } = listener;
  const isPoison = queue.endsWith(POISON_SUFFIX);
  const most = isPoison ? Infinity : maxDequeueCount(app.config);
  if (message.dequeueCount > most) return poison(listener, message, `after ${most} tries`);
  const body = usesBase64(app.config) ? fromBase64(message.text) : Buffer.from(message.text);
  if (!body) {
    const why = 'as it is not base64. Encode it, or set extensions.queues.messageEncoding to "none" in host.json';
    if (!isPoison) return poison(listener, message, `with no invocation, ${why}`);
    if (message.dequeueCount === 1) context.print(`Message ${message.id} stays in ${queue}, ${why}.`);
    return;
  }

  const error = await attempt(listener, message, body);
  if (error === undefined) return service.delete(message);
  if (error instanceof AppGone) return service.hide(message, 0);
  if (message.dequeueCount >= most) return poison(listener, message, `after ${most} tries`);
  const waitMs = parseTimeSpan(app.config.get('extensions:queues:visibilityTimeout') ?? '') ?? 0;
  // A poison queue has no limit of tries, so a function that fails on one would otherwise spin.
  await service.hide(message, Math.max(isPoison ? 1 : 0, Math.round(waitMs / context.clockSpeed / 1000)));
}

/** Takes a batch whenever few enough messages are in hand. Resolves once the app has gone, and each is settled. */
export async function listen(listener: Listener): Promise<void> {
  const { service, activity, context, app, queue } = listener;
  const setting = (name: string): number => Number(app.config.get(`extensions:queues:${name}`));
  const size = Math.min(32, setting('batchSize') || 16);
  const threshold = setting('newBatchThreshold') >= 0 ? setting('newBatchThreshold') : Math.floor(size / 2);
  const running = new Set<Promise<void>>();
  let lastFault: string | undefined;
  const report = ({ message }: Error): never[] => {
    if (!context.signal.aborted && message !== lastFault)
      context.print(`The queue ${queue} cannot be read: ${message}`);
    lastFault = message;
    return [];
  };

  while (app.process.alive && !context.signal.aborted) {
    const stirred = once(activity, queue, { signal: AbortSignal.timeout(POLL_MS) }).catch(() => undefined);
    const messages = await service.receive(queue, size, LEASE_SECONDS).catch(report);
    if (context.faults.strikes(NAME, 'reorder')) messages.reverse();
    for (const message of messages) {
      const delivery = deliver(listener, message)
        .catch(report)
        .then(() => {
          running.delete(delivery);
          activity.emit(queue);
        });
      running.add(delivery);
    }
    while (running.size > threshold) await Promise.race(running);
    if (messages.length === 0) await stirred;
  }
  await Promise.all(running);
}
