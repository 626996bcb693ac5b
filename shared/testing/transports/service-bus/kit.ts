import { randomUUID } from 'node:crypto';
import { bytesOf } from '../../../transports/events/wire';
import { takesBatches, triggerOf } from '../../../transports/common/host-rpc';
import { toLong } from '../../host-protocol/typed-data';
import { call, find, type CallOptions, type CallResult } from '../../call';
import { serviceBusInput, type BusFields, type BusMessage } from './host-input';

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

/** The input that `@azure/functions-extensions-servicebus` makes. Its own actions need a host to talk to. */
function sdkInput(locked: readonly BusMessage[], settled: Settled[]): object {
  const held = new Map(locked.map(({ lockToken, messageId }) => [lockToken, messageId]));
  const settle =
    (action: Settled['action']) =>
    async ({ lockToken = '' }, _properties?: unknown, reason?: string): Promise<void> => {
      const messageId = held.get(lockToken);
      if (messageId === undefined) throw new Error('The message is not locked: it is settled, or has no lockToken.');
      held.delete(lockToken);
      settled.push({ messageId, action, ...(reason && { reason }) });
    };
  const accept = (): Promise<void> => Promise.resolve();
  return {
    messages: locked.map(({ body, enqueuedAt, sequenceNumber, ...rest }) => ({
      ...rest,
      body: Buffer.from(body),
      enqueuedTimeUtc: new Date(enqueuedAt),
      sequenceNumber: {
        ...toLong(sequenceNumber),
        toNumber: () => sequenceNumber,
        toString: () => `${sequenceNumber}`,
      },
      state: 'active',
    })),
    actions: {
      complete: settle('complete'),
      abandon: settle('abandon'),
      deadletter: settle('deadletter'),
      defer: settle('defer'),
      renewMessageLock: accept,
      setSessionState: accept,
      releaseSession: accept,
      renewSessionLock: () => Promise.resolve(new Date(Date.now() + 60_000)),
    },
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
        inputs[0] = sdkInput(locked, settled);
    });
    const [result] = await call(metadata, serviceBusInput(metadata, locked), options, id).finally(
      () => void hook.dispose(),
    );
    return { ...result, settled };
  },
};
