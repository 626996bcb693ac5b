import { randomUUID } from 'node:crypto';
import { bytesOf } from '../../../transports/events/wire';
import { takesBatches, triggerOf } from '../../../transports/common/host-rpc';
import { call, find, type CallOptions, type CallResult } from '../../call';
import { serviceBusInput, type BusFields, type BusMessage } from './host-input';
import { sdkInput, type BusAction } from './sdk-input';

/** A Service Bus message for a test. An object's body is delivered as JSON. */
export interface TestBusMessage extends Partial<BusFields> {
  body: unknown;
  applicationProperties?: Record<string, unknown>;
  /** Default 1. */
  deliveryCount?: number;
}

/** What a handler with `sdkBinding: true` did with one message. */
export interface Settled {
  messageId: string;
  action: 'complete' | 'abandon' | 'deadletter' | 'defer';
  /** Of a dead letter. */
  reason?: string;
}

export interface ServiceBusKit {
  /**
   * Delivers messages to a queue or topic function, as one batch where its cardinality is `many`. A function with
   * `sdkBinding: true` gets `actions` that only record what they are asked, in `settled`.
   */
  serviceBus(
    name: string,
    messages: readonly TestBusMessage[],
    options?: CallOptions,
  ): Promise<CallResult & { settled: Settled[] }>;
}

/** Actions that only write down what they are asked. */
function recorder(locked: readonly BusMessage[], settled: Settled[]): (action: BusAction) => void {
  const held = new Map(locked.map(({ lockToken, messageId }) => [lockToken, messageId]));
  return ({ action, lockToken, reason }) => {
    if (action === 'renew') return;
    const messageId = held.get(lockToken);
    if (messageId === undefined) throw new Error('The message is not locked: it is settled, or has no lockToken.');
    held.delete(lockToken);
    settled.push({ messageId, action, ...(reason && { reason }) });
  };
}

export const serviceBusKit: ServiceBusKit = {
  async serviceBus(name, messages, options) {
    const metadata = find(name, 'serviceBus');
    if (messages.length !== 1 && !takesBatches(metadata))
      throw new Error(`"${name}" takes one message at a time, as its cardinality is not "many".`);
    const locked = messages.map(({ body, messageId, applicationProperties = {}, deliveryCount = 1, ...rest }, i) => ({
      ...rest,
      body: bytesOf(body),
      messageId: messageId ?? randomUUID().replaceAll('-', ''),
      applicationProperties: { ...applicationProperties },
      deliveryCount,
      sequenceNumber: i + 1,
      enqueuedAt: Date.now(),
      lockToken: randomUUID(),
    }));

    const id = randomUUID();
    const settled: Settled[] = [];
    const { app } = await import('@azure/functions');
    const hook = app.hook.preInvocation(({ invocationContext, inputs }) => {
      if (invocationContext.invocationId === id && triggerOf(metadata).sdkBinding)
        inputs[0] = sdkInput(locked, recorder(locked, settled));
    });
    const [result] = await call(metadata, serviceBusInput(metadata, locked), options, id).finally(
      () => void hook.dispose(),
    );
    return { ...result, settled };
  },
};
