// What the Queues extension hands the worker.
import { withBodyKeys } from '../../host-protocol/binding-data';
import { triggerOf, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import { json, toDateTimeOffset } from '../../host-protocol/typed-data';
import { asText } from '../../../transports/storage-queue/queue';

/** A message as it was dequeued, with its body decoded. Times are in milliseconds since 1970. */
export interface QueueMessage {
  body: Buffer;
  id: string;
  dequeueCount: number;
  insertedAt: number;
  expiresAt: number;
  visibleAt: number;
  popReceipt: string;
}

export function queueInput(metadata: FunctionMetadata, message: QueueMessage): TriggerInput {
  const text = asText(message.body);
  const triggerMetadata = {
    ...(text !== undefined && { QueueTrigger: { string: text } }),
    DequeueCount: json(message.dequeueCount),
    ExpirationTime: json(toDateTimeOffset(message.expiresAt)),
    Id: { string: message.id },
    InsertionTime: json(toDateTimeOffset(message.insertedAt)),
    NextVisibleTime: json(toDateTimeOffset(message.visibleAt)),
    PopReceipt: { string: message.popReceipt },
  };
  if (triggerOf(metadata).dataType === 'binary') return { data: { bytes: message.body }, triggerMetadata };
  const string = message.body.toString();
  return { data: { string }, triggerMetadata: withBodyKeys(triggerMetadata, string) };
}
