// What becomes of a send: which entities get a copy, under which number, and for how long.
import { randomUUID } from 'node:crypto';
import { HttpError } from '../../../shared/internal/helpers';
import { toJsonProperties } from '../../../shared/internal/host';
import { parseEntity } from '../../../shared/transports/service-bus/entity';
import { LAST_TIME } from '../../stack/amqp-values';
import type { Faults } from '../../stack/faults';
import type { EntityProperties } from './entities';
import type { MessageStore, Stored } from './store';
import { changed, type Sent } from './wire';

/** On the Standard tier. */
const MAX_BYTES = 256 * 1024;
const NAME = /^(?=.{1,260}$)[a-z\d](?:[\w./~-]*[a-z\d])?$/i;

export function checkSend(name: string, { requiresSession }: EntityProperties, messages: readonly Sent[]): void {
  if (!NAME.test(name) || parseEntity(name).subscription)
    throw new HttpError(400, `Nothing can be sent to "${name}": it is not the name of a queue or topic`);
  for (const { body, applicationProperties = {}, sessionId } of messages) {
    const size = body.length + Buffer.byteLength(JSON.stringify(toJsonProperties(applicationProperties)));
    if (size > MAX_BYTES) throw new HttpError(413, `A message of ${size} bytes is over the limit of ${MAX_BYTES}`);
    if (requiresSession && sessionId === undefined)
      throw new HttpError(400, `${name} requires sessions, and the message has no session id`);
  }
}

export interface Namespace {
  store: MessageStore;
  faults: Faults;
  propertiesOf(path: string): EntityProperties;
}

function limitLife(message: Stored, ttlMs: number): Stored {
  const expiresAt = Math.min(message.expiresAt ?? LAST_TIME, message.enqueuedAt + ttlMs);
  return { ...message, expiresAt: expiresAt < LAST_TIME ? expiresAt : undefined };
}

/**
 * Gives the number of each message that was sent, and the copies to keep.
 * @param subscriptions the paths of a topic's, or none for a queue
 */
export function route(
  namespace: Namespace,
  path: string,
  subscriptions: readonly string[],
  messages: readonly Sent[],
): { numbers: number[]; copies: Stored[] } {
  const { store, faults } = namespace;
  const { ttlMs: longest, duplicateWindowMs } = namespace.propertiesOf(path);
  const numbered = messages.map(({ dueAt = 0, ttlMs, messageId, applicationProperties = {}, ...rest }) => {
    const id = messageId ?? randomUUID().replaceAll('-', '');
    const place = { path, sequenceNumber: store.nextNumber(path), enqueuedAt: Math.max(Date.now(), dueAt) };
    const message = { ...rest, ...place, messageId: id, applicationProperties, deliveryCount: 0 };
    const named =
      messageId === undefined && rest.wire !== undefined ? changed(message, {}, { messageId: id }) : message;
    return limitLife(named, Math.min(ttlMs || Infinity, longest));
  });
  const kept = faults
    .mangle('serviceBus', numbered)
    // This fault is a send that was made twice: the same id, and another number.
    .map((message, i, all) =>
      message === all[i - 1] ? { ...message, sequenceNumber: store.nextNumber(path) } : message,
    )
    .filter(({ messageId }) => duplicateWindowMs === 0 || !store.isDuplicate(path, messageId, duplicateWindowMs));
  if (faults.strikes('serviceBus', 'reorder')) kept.reverse();

  const copiesFor = (subscription: string): Stored[] => {
    const properties = namespace.propertiesOf(subscription);
    return kept
      .flatMap((message) => properties.select(message))
      .map((message) => ({
        ...limitLife(message, properties.ttlMs),
        path: subscription,
        sequenceNumber: store.nextNumber(subscription),
        enqueuedSequenceNumber: message.sequenceNumber,
      }));
  };
  return {
    numbers: numbered.map(({ sequenceNumber }) => sequenceNumber),
    copies: subscriptions.length > 0 ? subscriptions.flatMap(copiesFor) : kept,
  };
}
