// What the Service Bus extension hands the worker: `ServiceBusTriggerBindingStrategy.cs` in Azure/azure-sdk-for-net.
import { takesBatches, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import type { BindingData } from '../../host-protocol/binding-data';
import { toDateTime, withBodies } from '../../host-protocol/bodies';
import { json, strings, toJsonProperties } from '../../host-protocol/typed-data';

/** The fields of a message that are text, and that a sender may set. */
export interface BusFields {
  messageId: string;
  contentType?: string;
  correlationId?: string;
  subject?: string;
  to?: string;
  replyTo?: string;
  sessionId?: string;
  replyToSessionId?: string;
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

/** .NET's `DateTime.MaxValue` is the end of a message that never expires. */
const expiryOf = ({ expiresAt }: BusMessage): string =>
  expiresAt === undefined ? '9999-12-31T23:59:59.9999999' : toDateTime(expiresAt);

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
  ReplyToSessionId: 'replyToSessionId',
  PartitionKey: 'partitionKey',
};

const VALUES: Record<string, (message: BusMessage) => unknown> = {
  DeliveryCount: ({ deliveryCount }) => deliveryCount,
  EnqueuedTimeUtc: ({ enqueuedAt }) => toDateTime(enqueuedAt),
  EnqueuedTime: ({ enqueuedAt }) => `${toDateTime(enqueuedAt)}+00:00`,
  ExpiresAtUtc: expiryOf,
  ExpiresAt: (message) => `${expiryOf(message)}+00:00`,
  ApplicationProperties: ({ applicationProperties }) => toJsonProperties(applicationProperties),
  UserProperties: ({ applicationProperties }) => toJsonProperties(applicationProperties),
};

/** What is left of the objects that a .NET function would settle and send with. */
const OBJECTS: BindingData = {
  MessageReceiver: json({}),
  MessageSession: json({}),
  MessageActions: json({}),
  SessionActions: json({}),
  ReceiveActions: json({}),
  Client: json({ FullyQualifiedNamespace: '127.0.0.1', IsClosed: false, TransportType: 0, Identifier: 'local' }),
};

export function serviceBusInput(metadata: FunctionMetadata, messages: readonly BusMessage[]): TriggerInput {
  const facts = { ...OBJECTS };
  if (takesBatches(metadata)) {
    for (const [name, field] of Object.entries(TEXTS))
      facts[`${name}Array`] = strings(messages.map((message) => message[field] ?? null));
    for (const [name, read] of Object.entries(VALUES)) facts[`${name}Array`] = json(messages.map(read));
    const sint64 = messages.map(({ sequenceNumber }) => sequenceNumber);
    facts.SequenceNumberArray = { collectionSint64: { sint64 } };
    facts.DeadLetterSourceArray = strings([]);
    facts.TransactionPartitionKeyArray = facts.PartitionKeyArray!;
  } else {
    const message = messages[0]!;
    for (const [name, field] of Object.entries(TEXTS))
      if (message[field] !== undefined) facts[name] = { string: message[field] };
    for (const [name, read] of Object.entries(VALUES)) facts[name] = json(read(message));
    facts.SequenceNumber = json(message.sequenceNumber);
  }
  const bodies = messages.map(({ body }) => body);
  return withBodies(metadata, bodies, facts);
}
