// The rules of a Storage queue, and of the extension that reads it (`QueuesOptions.cs` and `QueueListenerFactory.cs` in
// Azure/azure-sdk-for-net).
import { isUtf8 } from 'node:buffer';
import type { AppSettings } from '../../core/transport';
import type { MessagingSystem } from '../common/message';

export const STORAGE_QUEUE: MessagingSystem = {
  broker: 'storageQueue',
  name: 'azure_queue',
  dependencyType: 'Azure queue',
};

/** Of a message's text, after any base64. */
export const MAX_MESSAGE_BYTES = 65_536;
export const POISON_SUFFIX = '-poison';

export const maxDequeueCount = (config: AppSettings['host']): number =>
  Number(config?.get('extensions:queues:maxDequeueCount')) || 5;

/** Whether triggers and output bindings use base64. */
export const usesBase64 = (config: AppSettings['host']): boolean =>
  config?.get('extensions:queues:messageEncoding')?.toLowerCase() !== 'none';

/** The bytes that a text stands for, if it is base64. */
export const fromBase64 = (text: string): Buffer | undefined =>
  text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined;

export const asText = (bytes: Buffer | undefined): string | undefined =>
  bytes && isUtf8(bytes) ? bytes.toString() : undefined;
