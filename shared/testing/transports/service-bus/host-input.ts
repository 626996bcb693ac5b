// What the Service Bus extension hands the worker: `ServiceBusTriggerBindingStrategy.cs` in Azure/azure-sdk-for-net.
import {
  takesBatches,
  triggerOf,
  type FunctionMetadata,
  type TriggerInput,
  type TypedData,
} from '../../../transports/common/host-rpc';
import { withBodyKeys } from '../../host-protocol/binding-data';
import { json, strings, toJsonProperties, toLong } from '../../host-protocol/typed-data';

/** The fields of a message that are text, and that a sender may set. */
export interface BusFields {
  messageId: string;
  contentType?: string;
  correlationId?: string;
  subject?: string;
  to?: string;
  replyTo?: string;
  sessionId?: string;
  partitionKey?: string;
}

/** A message as the broker has locked it for one delivery. */
export interface BusMessage extends BusFields {
  body: Uint8Array;
  applicationProperties: Record<string, unknown>;
  /** From 1. */
  deliveryCount: number;
  sequenceNumber: number;
  enqueuedAt: number;
  expiresAt?: number;
  lockToken: string;
}

/** .NET's `DateTime.MaxValue`, for a message that never expires. */
const NEVER = 253_402_300_799_999;

/** A `DateTime` has no zone. */
const dateTime = (time: number): string => new Date(time).toISOString().slice(0, -1);

const TEXTS: Record<string, keyof BusFields | 'lockToken'> = {
  MessageId: 'messageId',
  LockToken: 'lockToken',
  ContentType: 'contentType',
  CorrelationId: 'correlationId',
  Subject: 'subject',
  Label: 'subject',
  To: 'to',
  ReplyTo: 'replyTo',
  SessionId: 'sessionId',
  PartitionKey: 'partitionKey',
};

const VALUES: Record<string, (message: BusMessage) => unknown> = {
  DeliveryCount: ({ deliveryCount }) => deliveryCount,
  EnqueuedTimeUtc: ({ enqueuedAt }) => dateTime(enqueuedAt),
  EnqueuedTime: ({ enqueuedAt }) => `${dateTime(enqueuedAt)}+00:00`,
  ExpiresAtUtc: ({ expiresAt = NEVER }) => dateTime(expiresAt),
  ApplicationProperties: ({ applicationProperties }) => toJsonProperties(applicationProperties),
  UserProperties: ({ applicationProperties }) => toJsonProperties(applicationProperties),
};

export function serviceBusInput(metadata: FunctionMetadata, messages: readonly BusMessage[]): TriggerInput {
  const { dataType, sdkBinding } = triggerOf(metadata);
  const binary = dataType === 'binary' || sdkBinding === true;
  const textOf = ({ body }: BusMessage): string => Buffer.from(body).toString();
  const triggerMetadata: Record<string, TypedData> = {};

  if (takesBatches(metadata)) {
    for (const [name, field] of Object.entries(TEXTS))
      triggerMetadata[`${name}Array`] = strings(messages.map((message) => message[field] ?? null));
    for (const [name, read] of Object.entries(VALUES)) triggerMetadata[`${name}Array`] = json(messages.map(read));
    const sint64 = messages.map(({ sequenceNumber }) => toLong(sequenceNumber));
    triggerMetadata.SequenceNumberArray = { collectionSint64: { sint64 } };
    const bytes = messages.map(({ body }) => body);
    return { data: binary ? { collectionBytes: { bytes } } : strings(messages.map(textOf)), triggerMetadata };
  }

  const message = messages[0]!;
  for (const [name, field] of Object.entries(TEXTS))
    if (message[field] !== undefined) triggerMetadata[name] = { string: message[field] };
  for (const [name, read] of Object.entries(VALUES)) triggerMetadata[name] = json(read(message));
  triggerMetadata.SequenceNumber = json(message.sequenceNumber);
  if (binary) return { data: { bytes: message.body }, triggerMetadata };
  const text = textOf(message);
  return { data: { string: text }, triggerMetadata: withBodyKeys(triggerMetadata, text) };
}
