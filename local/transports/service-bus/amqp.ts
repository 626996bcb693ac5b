// Service Bus's side of AMQP: sends, and the requests on an entity's `$management`.
import rhea from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import { parseEntity, type Entity } from '../../../shared/transports/service-bus/entity';
import type { AmqpService } from '../../stack/amqp';
import { decodeMessage, plainValues, sectionOf, type Incoming } from '../../stack/amqp-messages';
import { entriesOf } from '../../stack/amqp-values';
import type { ServiceBus } from './broker';
import { pathOf } from './entities';
import { dispose, lockLost, receivers } from './receivers';
import { encode, toSent } from './wire';

const { types } = rhea;
const LONG_CODE = 0x81;
const TIMESTAMP_CODE = 0x83;
/** Azure's pages are short too, whatever was asked for, so only an empty page is the end. */
const PAGE = { messages: 250, bytes: 1024 * 1024 };

function peek(bus: ServiceBus, name: string, from: number, most: number): object | undefined {
  const messages: { message: Buffer }[] = [];
  let bytes = 0;
  for (const stored of bus.peek(pathOf(parseEntity(name)), from, Math.min(most, PAGE.messages))) {
    if (messages.length > 0 && (bytes += stored.body.length) > PAGE.bytes) break;
    messages.push({ message: encode(stored) });
  }
  return messages.length > 0 ? { messages } : undefined;
}

async function manage(bus: ServiceBus, name: string, request: Incoming): Promise<unknown> {
  const typed = entriesOf(sectionOf(request, 'value'));
  const body = plainValues(typed);
  const list = <Item>(key: string): Item[] => (body[key] ?? []) as Item[];
  const tokens = list<Buffer>('lock-tokens').map((token) => rhea.uuid_to_string(token));
  const operation = String(request.fields.application_properties?.operation).replace('com.microsoft:', '');
  switch (operation) {
    case 'peek-message':
      return peek(bus, name, Number(body['from-sequence-number']), Number(body['message-count']));
    case 'schedule-message': {
      const messages = list<{ message: Buffer }>('messages').map(({ message }) => toSent(decodeMessage(message)));
      return { 'sequence-numbers': types.wrap_array(await bus.send(name, messages), LONG_CODE, undefined) };
    }
    case 'cancel-scheduled-message':
      bus.cancel(name, list('sequence-numbers').map(Number));
      return null;
    case 'renew-lock': {
      const ends = tokens.map((token) => bus.locks.renew(token));
      if (!ends.every(Number.isFinite)) throw lockLost();
      return { expirations: types.wrap_array(ends, TIMESTAMP_CODE, undefined) };
    }
    case 'update-disposition': {
      const { 'deadletter-reason': reason, 'deadletter-description': description } = typed;
      const properties = {
        ...entriesOf(typed['properties-to-modify']),
        ...(reason && { DeadLetterReason: reason }),
        ...(description && { DeadLetterErrorDescription: description }),
      };
      for (const token of tokens) dispose(bus, token, String(body['disposition-status']), properties);
      return null;
    }
    default:
      throw new HttpError(501, `The local Service Bus does not imitate ${operation}`);
  }
}

/** @param onUse is told each entity that a client sends to, reads or asks about */
export function amqpService(bus: ServiceBus, onUse?: (entity: Entity) => void): AmqpService {
  const read = receivers(bus);
  function used(address: string): string {
    onUse?.(parseEntity(address));
    return address;
  }
  return {
    claims: (client) => /(?:azsdk-\S*|Messaging\.)service-?bus/i.test(client),
    take: async (address, { messages }) => void (await bus.send(used(address), messages.map(toSent))),
    manage: (address, request) => manage(bus, used(address.replace(/\/\$management$/, '')), request),
    read: (address, link) => read(used(address), link),
  };
}
