// Serves the SDKs' receivers, which is how the real Service Bus extension reads.
import rhea, { type Delivery, type EventContext, type Sender, type Typed } from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import { parseEntity } from '../../../shared/transports/service-bus/entity';
import { toAmqpError } from '../../stack/amqp';
import { onGone, settle, SETTLED, supply } from '../../stack/amqp-links';
import { entriesOf } from '../../stack/amqp-values';
import type { ServiceBus } from './broker';
import { pathOf } from './entities';
import { encode } from './wire';

export const lockLost = (): HttpError =>
  new HttpError(410, 'The lock is not valid: it has expired, or its message has been settled');

/** Settles a message, by the names of `com.microsoft:update-disposition`, which spells "defered" so. */
export function dispose(bus: ServiceBus, lockToken: string, status: string, properties: Record<string, Typed>): void {
  // A client that gives no reason sends a null.
  const given = Object.fromEntries(
    Object.entries(properties).filter(([key, { value }]) => value !== null || !key.startsWith('DeadLetter')),
  );
  const settlers: Record<string, (() => boolean) | undefined> = {
    completed: () => bus.complete({ lockToken }),
    abandoned: () => bus.abandon({ lockToken }, given),
    released: () => bus.release({ lockToken }),
    suspended: () => bus.deadLetter({ lockToken }, given),
  };
  const settler = settlers[status];
  if (!settler) throw new HttpError(501, 'The local Service Bus does not imitate deferral');
  if (!settler()) throw lockLost();
}

/** What each of AMQP's outcomes asks for, from its fields (3.4). */
const OUTCOMES: Record<string, (fields: (Typed | undefined)[]) => [status: string, properties?: Typed]> = {
  accepted: () => ['completed'],
  released: () => ['released'],
  modified: ([, undeliverableHere, properties]) => [undeliverableHere?.value ? 'defered' : 'abandoned', properties],
  rejected: ([error]) => ['suspended', (error?.value as Typed[] | null | undefined)?.[2]],
};

/** The clients read a delivery's tag as .NET lays out a GUID, with its first three parts reversed. */
function tagOf(lockToken: string): Buffer {
  const tag = rhea.string_to_uuid(lockToken);
  tag.subarray(0, 4).swap32();
  tag.subarray(4, 8).swap16();
  return tag;
}

export const receivers =
  (bus: ServiceBus) =>
  (address: string, link: Sender): void => {
    const entity = parseEntity(address);
    const path = pathOf(entity);
    const { lockMs, requiresSession } = bus.propertiesOf(path);
    if ('com.microsoft:session-filter' in (link.source.filter ?? {}) || (requiresSession && !entity.deadLetters))
      throw new HttpError(501, 'The local Service Bus does not imitate sessions');
    const deletes = link.snd_settle_mode === SETTLED;
    const held = new Map<Delivery, string>();

    const wake = supply(link, (most) => {
      const messages = bus.receive(path, most, lockMs);
      for (const message of messages) {
        const lock = { token: message.lockToken, until: Date.now() + lockMs };
        const delivery = link.send(encode(message, lock), tagOf(message.lockToken), 0);
        if (deletes) bus.complete(message);
        else held.set(delivery, message.lockToken);
      }
      return messages.length;
    });

    for (const [outcome, read] of Object.entries(OUTCOMES))
      link.on(outcome, ({ delivery }: EventContext) => {
        const lockToken = held.get(delivery!);
        if (!lockToken) return;
        held.delete(delivery!);
        const [status, properties] = read(delivery!.remote_state!.value as Typed[]);
        try {
          dispose(bus, lockToken, status, entriesOf(properties));
          settle(delivery!);
        } catch (error) {
          bus.abandon({ lockToken });
          settle(delivery!, toAmqpError(error));
        }
      });

    bus.known.add(path);
    bus.on('available', wake);
    // Azure would keep these locks until they ran out.
    onGone(link, () => {
      bus.off('available', wake);
      for (const lockToken of held.values()) bus.abandon({ lockToken });
    });
  };
