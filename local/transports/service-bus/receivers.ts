// Serves the SDKs' receivers, which is how the real Service Bus extension reads. A lock lasts as long as its link.
import rhea, { type Delivery, type EventContext, type Message, type Sender } from 'rhea';
import { explain } from '../../../shared/internal/rows';
import { HttpError } from '../../../shared/internal/helpers';
import { parseEntity } from '../../../shared/transports/service-bus/entity';
import { pathOf, type Locked, type ServiceBus } from './broker';

/** An entity's default in Azure. */
export const LOCK_MS = 60_000;
const SETTLED = 1;

export const lockedUntil = (): Date => new Date(Date.now() + LOCK_MS);

/** Some clients put the namespace before the entity. */
export const entityAt = (address: string): string => address.replace(/^(?:\w+:\/\/[^/]+)?\//, '');

const toMessage = (message: Locked): Message => ({
  body: rhea.message.data_section(Buffer.from(message.body)) as unknown,
  application_properties: message.applicationProperties,
  message_id: message.messageId,
  correlation_id: message.correlationId,
  content_type: message.contentType,
  subject: message.subject,
  to: message.to,
  reply_to: message.replyTo,
  group_id: message.sessionId,
  // AMQP counts the deliveries before this one.
  delivery_count: message.deliveryCount - 1,
  message_annotations: {
    'x-opt-sequence-number': rhea.types.wrap_long(message.sequenceNumber),
    'x-opt-enqueued-time': new Date(message.enqueuedAt),
    'x-opt-locked-until': lockedUntil(),
    ...(message.partitionKey !== undefined && { 'x-opt-partition-key': message.partitionKey }),
  },
});

type Outcome = 'accepted' | 'released' | 'rejected';

function settle(bus: ServiceBus, message: Locked, outcome: Outcome, { remote_state: state = {} }: Delivery): void {
  if (outcome === 'accepted') bus.complete(message);
  else if (outcome === 'rejected')
    bus.deadLetter(message, (state.error as { info?: Record<string, unknown> } | undefined)?.info ?? {});
  else if (state.undeliverable_here) throw new Error('The local Service Bus does not imitate deferral');
  else bus.abandon(message);
}

/** What rhea keeps to itself. */
interface Inner {
  credit: number;
  delivery_count: number;
  local: { attach: { snd_settle_mode: number; rcv_settle_mode: number } };
}
const outcomes = rhea.message as unknown as Record<Outcome, (fields?: object) => { described(): unknown }>;

export const receivers =
  (bus: ServiceBus) =>
  (address: string, link: Sender): void => {
    if ('com.microsoft:session-filter' in (link.source.filter ?? {}))
      throw new HttpError(501, 'The local Service Bus does not imitate sessions');
    const path = pathOf(parseEntity(entityAt(address)));
    const inner = link as unknown as Inner;
    const deletes = link.snd_settle_mode === SETTLED;
    Object.assign(inner.local.attach, { snd_settle_mode: link.snd_settle_mode, rcv_settle_mode: link.rcv_settle_mode });
    const held = new Map<Delivery, Locked>();
    let sent = 0;

    function push(): void {
      // rhea takes credit off only as it writes, which is later.
      while (link.is_open() && link.sendable() && inner.credit > sent - inner.delivery_count) {
        const [message] = bus.receive(path, 1);
        if (!message) return;
        const delivery = link.send(toMessage(message), Buffer.from(message.lockToken.replaceAll('-', ''), 'hex'));
        sent++;
        if (deletes) bus.complete(message);
        else held.set(delivery, message);
      }
    }

    function answer(outcome: Outcome, delivery: Delivery): void {
      const message = held.get(delivery);
      if (!message) return;
      held.delete(delivery);
      let state = outcomes.accepted();
      try {
        settle(bus, message, outcome, delivery);
      } catch (error) {
        bus.abandon(message);
        state = outcomes.rejected({ error: { condition: 'amqp:not-allowed', description: explain(error) } });
      }
      // Each outcome gets a tick of its own, as in `stack/amqp.ts`.
      setImmediate(() => delivery.update(true, state.described()));
    }

    function close(): void {
      bus.off('available', push);
      link.connection.off('disconnected', close).off('connection_close', close);
      for (const message of held.values()) bus.abandon(message);
      held.clear();
    }

    bus.on('available', push);
    link.connection.setMaxListeners(0).on('disconnected', close).on('connection_close', close);
    link.session.on('session_close', close);
    link.on('sender_close', close).on('sendable', push);
    link.on('sender_draining', () => {
      push();
      // After what is queued has been written, since draining gives the rest of the credit up.
      setImmediate(() => {
        sent = inner.delivery_count + inner.credit;
        link.set_drained(true);
        (link.connection as unknown as { _register(): void })._register();
      });
    });
    for (const outcome of ['accepted', 'released', 'rejected'] as const)
      link.on(outcome, ({ delivery }: EventContext) => answer(outcome, delivery!));
  };
