import { randomUUID } from 'node:crypto';
import { bytesOf } from '../../../transports/events/wire';
import { call, find, type CallOptions, type CallResult } from '../../call';
import { queueInput } from './host-input';

/** A Storage queue's message for a test. An object's body is delivered as JSON. */
export interface TestQueueMessage {
  /** As the handler is to get it: not in base64. */
  body: unknown;
  id?: string;
  /** Default 1. */
  dequeueCount?: number;
}

export interface StorageQueueKit {
  /** Delivers a message to a Storage queue's function. As under the host, its keys overwrite `triggerMetadata`. */
  storageQueue(name: string, message: TestQueueMessage, options?: CallOptions): Promise<CallResult>;
}

export const storageQueueKit: StorageQueueKit = {
  async storageQueue(name, { body, id = randomUUID(), dequeueCount = 1 }, options) {
    const metadata = find(name, 'queue');
    const now = Date.now();
    const times = { insertedAt: now, visibleAt: now + 600_000, expiresAt: now + 7 * 86_400_000 };
    const input = queueInput(metadata, { ...times, body: bytesOf(body), id, dequeueCount, popReceipt: randomUUID() });
    return (await call(metadata, input, options))[0];
  },
};
