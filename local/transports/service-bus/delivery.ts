// One invocation of a Service Bus function, and what becomes of its messages: `ServiceBusListener.cs` in
// Azure/azure-sdk-for-net.
import { setTimeout as sleep } from 'node:timers/promises';
import { takesBatches, triggerOf, type FunctionMetadata } from '../../../shared/internal/host';
import type { BusAction } from '../../../shared/internal/worker';
import { autoCompletes, type Entity } from '../../../shared/transports/service-bus/entity';
import { serviceBusInput } from '../../../shared/testing/transports/service-bus/host-input';
import { AppGone } from '../../host/app-process';
import type { App, Host } from '../../host/host';
import { exceptionsOf } from '../../host/host-rows';
import type { Locked, ServiceBus } from './broker';

export interface Consumer {
  metadata: FunctionMetadata;
  entity: Entity;
  path: string;
}

/** A dead-letter queue has no limit of deliveries, so a function that fails on one would otherwise spin. */
const DEAD_LETTER_PAUSE_MS = 1000;
const LISTENER = 'Microsoft.Azure.WebJobs.ServiceBus.Listeners.ServiceBusListener';
const LOCK_LOST = 'The lock is not valid: it has expired, or its message has been settled (MessageLockLost).';

const processingError = (action: string, path: string): string =>
  `Message processing error (Action=${action}, EntityPath=${path}, Endpoint=127.0.0.1)`;

/** False if the lock was lost. */
function carryOut(bus: ServiceBus, { action, lockToken, properties, reason, description }: BusAction): boolean {
  if (action === 'defer') throw new Error('The local Service Bus does not defer messages.');
  if (action === 'renew') return bus.locks.renew(lockToken) !== undefined;
  if (action === 'complete') return bus.complete({ lockToken });
  if (action === 'abandon') return bus.abandon({ lockToken }, properties);
  const why = { DeadLetterReason: reason, DeadLetterErrorDescription: description };
  return bus.deadLetter({ lockToken }, { ...properties, ...why });
}

function reportLostLock(host: Host, app: App, { metadata, path }: Consumer): void {
  const message = takesBatches(metadata)
    ? `An unhandled exception occurred in the message batch receive loop (namespace='127.0.0.1', entityPath='${path}').`
    : processingError('Complete', path);
  const exception = { type: 'Azure.Messaging.ServiceBus.ServiceBusException', message: LOCK_LOST };
  app.rows.listenerError(LISTENER, message, [exception]);
  host.options.print(`${metadata.name} ran for longer than its lock, so its messages were not completed`);
}

/** Resolves once the function has ended and its messages are settled, or left to their locks. */
export async function deliver(
  { bus, host, app, clockSpeed }: { bus: ServiceBus; host: Host; app: App; clockSpeed: number },
  consumer: Consumer,
  locked: Locked[],
): Promise<void> {
  const { metadata, entity, path } = consumer;
  const unsettled = new Map(locked.map((message) => [message.lockToken, message]));
  const abandon = (): void => unsettled.forEach((message) => bus.abandon(message));
  const leave = (): void => void setTimeout(abandon, bus.propertiesOf(path).lockMs / clockSpeed).unref();
  function act(action: BusAction): void {
    if (!unsettled.has(action.lockToken) || !carryOut(bus, action)) throw new Error(LOCK_LOST);
    if (action.action !== 'renew') unsettled.delete(action.lockToken);
  }

  try {
    const sdkBinding = triggerOf(metadata).sdkBinding ? { locked, act } : undefined;
    await host.invoke(app, metadata, () => serviceBusInput(metadata, locked), { sdkBinding });
  } catch (error) {
    if (error instanceof AppGone) return leave();
    const exceptions = exceptionsOf(error as Error, metadata.name);
    if (!takesBatches(metadata))
      app.rows.listenerError(LISTENER, processingError('ProcessMessageCallback', path), exceptions);
    if (entity.deadLetters) await sleep(DEAD_LETTER_PAUSE_MS, undefined, { ref: false });
    return abandon();
  }
  if (!autoCompletes(triggerOf(metadata), app.config)) return leave();
  const lost = [...unsettled.values()].filter((message) => !bus.complete(message));
  if (lost.length > 0) reportLostLock(host, app, consumer);
}
