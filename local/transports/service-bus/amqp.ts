// Service Bus's side of AMQP: sends, and the requests that schedule messages and renew locks.
import rhea, { type Message } from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import type { AmqpService } from '../../stack/amqp';
import { bodyOf, decodeMessage } from '../../stack/amqp-messages';
import type { Sent, ServiceBus } from './broker';
import { entityAt, lockedUntil, receivers } from './receivers';

const LONG_CODE = 0x81;
const TIMESTAMP_CODE = 0x83;

const textOf = (id: Message['message_id']): string | undefined =>
  Buffer.isBuffer(id) ? id.toString('hex') : id?.toString();

function toSent(message: Message): Sent {
  const annotations: Record<string, unknown> = message.message_annotations ?? {};
  return {
    body: bodyOf(message),
    applicationProperties: message.application_properties,
    messageId: textOf(message.message_id),
    correlationId: textOf(message.correlation_id),
    contentType: message.content_type,
    subject: message.subject,
    to: message.to,
    replyTo: message.reply_to,
    sessionId: message.group_id,
    partitionKey: annotations['x-opt-partition-key'] as string | undefined,
    dueAt: Number(annotations['x-opt-scheduled-enqueue-time']) || undefined,
    ttlMs: message.ttl,
  };
}

async function manage(bus: ServiceBus, name: string, request: Message): Promise<unknown> {
  const body = Object(request.body) as Record<string, unknown[] | undefined>;
  const operation = String(request.application_properties?.operation).replace('com.microsoft:', '');
  if (operation === 'schedule-message') {
    const messages = (body.messages as { message: Buffer }[]).map(({ message }) => toSent(decodeMessage(message)));
    return { 'sequence-numbers': rhea.types.wrap_array(await bus.send(name, messages), LONG_CODE, undefined) };
  }
  if (operation === 'cancel-scheduled-message') {
    bus.cancel(name, (body['sequence-numbers'] ?? []).map(Number));
    return null;
  }
  if (operation === 'renew-lock') {
    const times = (body['lock-tokens'] ?? []).map(() => lockedUntil().getTime());
    return { expirations: rhea.types.wrap_array(times, TIMESTAMP_CODE, undefined) };
  }
  throw new HttpError(501, `The local Service Bus does not imitate ${operation}`);
}

export const amqpService = (bus: ServiceBus): AmqpService => ({
  claims: (client) => /(?:azsdk-\S*|Messaging\.)service-?bus/i.test(client),
  take: async (address, { messages }) => void (await bus.send(entityAt(address), messages.map(toSent))),
  manage: (address, request) => manage(bus, entityAt(address).replace(/\/\$management$/, ''), request),
  read: receivers(bus),
});
