// A Service Bus message to and from AMQP.
import rhea, { type Typed } from 'rhea';
import { bodyOf, plainValues, propertiesOf, wireFrom, wireOf, type Incoming } from '../../stack/amqp-messages';
import { amend, sectionsOf, typedProperties, type Changes } from '../../stack/amqp-sections';
import type { Stored } from './store';

const { types } = rhea;
const MAX_UINT = 2 ** 32 - 1;
const [ACTIVE, SCHEDULED] = [0, 2];

/** What a sender gives a message. */
export type Message = Omit<
  Stored,
  'path' | 'sequenceNumber' | 'enqueuedSequenceNumber' | 'deliveryCount' | 'enqueuedAt' | 'expiresAt'
>;

export interface Sent extends Partial<Message> {
  body: Uint8Array;
  /** For a scheduled message, in milliseconds since 1970. */
  dueAt?: number;
  ttlMs?: number;
}

const textOf = (id: string | number | Buffer | undefined): string | undefined =>
  Buffer.isBuffer(id) ? id.toString('hex') : id?.toString();

export function toSent(message: Incoming): Sent {
  const { fields } = message;
  const annotations: Record<string, unknown> = fields.message_annotations ?? {};
  return {
    body: bodyOf(message),
    wire: wireOf(message),
    applicationProperties: propertiesOf(message),
    messageId: textOf(fields.message_id),
    correlationId: textOf(fields.correlation_id),
    contentType: fields.content_type,
    subject: fields.subject,
    to: fields.to,
    replyTo: fields.reply_to,
    sessionId: fields.group_id,
    replyToSessionId: fields.reply_to_group_id,
    partitionKey: annotations['x-opt-partition-key'] as string | undefined,
    dueAt: Number(annotations['x-opt-scheduled-enqueue-time']) || undefined,
    // The header holds 49 days at most, so the clients give a longer life as two times.
    ttlMs:
      fields.ttl === MAX_UINT
        ? Number(fields.absolute_expiry_time) - Number(fields.creation_time) || undefined
        : fields.ttl,
  };
}

const bytesOf = (message: Message): Buffer =>
  Buffer.from(
    message.wire ??
      wireFrom({
        application_properties: message.applicationProperties,
        message_id: message.messageId,
        correlation_id: message.correlationId,
        content_type: message.contentType,
        subject: message.subject,
        to: message.to,
        reply_to: message.replyTo,
        group_id: message.sessionId,
      }),
    'base64',
  );

const decoded = new WeakMap<Message, Record<string, Typed>>();

/** A message's properties with the types that they were sent with, read once for all of a topic's rules. */
export function typedPropertiesOf(message: Message): Record<string, Typed> {
  if (!decoded.has(message)) decoded.set(message, typedProperties(sectionsOf(bytesOf(message))));
  return decoded.get(message)!;
}

type TextFields = Partial<Pick<Message, 'messageId' | 'correlationId' | 'subject' | 'to' | 'replyTo'>>;

/** A message with some properties and fields set. A property that is `undefined` is removed. */
export function changed<M extends Message>(message: M, properties: Record<string, unknown>, fields?: TextFields): M {
  const entries = Object.entries(properties);
  const given = entries.flatMap(([key, value]): [string, Typed][] =>
    value === undefined ? [] : [[key, types.wrap(value)]],
  );
  const kept = Object.entries(message.applicationProperties).filter(([key]) => !Object.hasOwn(properties, key));
  const changes = { applicationProperties: entries.length > 0 ? properties : undefined, properties: fields };
  return {
    ...message,
    ...fields,
    applicationProperties: { ...Object.fromEntries(kept), ...plainValues(Object.fromEntries(given)) },
    wire: amend(bytesOf(message), changes).toString('base64'),
  };
}

/** A message as a receiver or a peek gets it. Its `deliveryCount` includes the delivery at hand, which AMQP's does not. */
export function encode(message: Stored, lock?: { token: string; until: number }): Buffer {
  const { deliveryCount, sequenceNumber, enqueuedSequenceNumber = sequenceNumber, enqueuedAt, expiresAt } = message;
  const changes: Changes = {
    header: {
      deliveryCount: types.wrap_uint(deliveryCount - 1),
      ...(expiresAt && { ttl: types.wrap_uint(Math.min(expiresAt - enqueuedAt, MAX_UINT)) }),
    },
    properties: expiresAt ? { createdAt: new Date(enqueuedAt), expiresAt: new Date(expiresAt) } : undefined,
    // The SDK binding of Functions reads a message's token from here, and not from its delivery's tag.
    deliveryAnnotations: lock && { 'x-opt-lock-token': types.wrap_uuid(rhea.string_to_uuid(lock.token)) },
    annotations: {
      'x-opt-sequence-number': types.wrap_long(sequenceNumber),
      'x-opt-enqueue-sequence-number': types.wrap_long(enqueuedSequenceNumber),
      'x-opt-enqueued-time': new Date(enqueuedAt),
      'x-opt-locked-until': lock && new Date(lock.until),
      'x-opt-message-state': types.wrap_int(enqueuedAt > Date.now() ? SCHEDULED : ACTIVE),
      'x-opt-partition-key': message.partitionKey,
    },
  };
  return amend(bytesOf(message), changes, message.body);
}
