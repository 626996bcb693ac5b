// How Azure's clients lay out AMQP messages.
import rhea, { type Message, type Typed } from 'rhea';
import { sectionsOf, typedProperties, type Section } from './amqp-sections';
import { plainValue } from './amqp-values';

/** A batch: each data section of its body is an encoded message. */
const BATCH_FORMAT = 0x80013700;

export interface Incoming {
  /** As rhea decodes it. */
  fields: Message;
  sections: Section[];
}

export const decodeMessage = (bytes: Buffer): Incoming => ({
  sections: sectionsOf(bytes),
  fields: rhea.message.decode(bytes) as unknown as Message,
});

export const sectionOf = ({ sections }: Incoming, name: Section['name']): Typed | undefined =>
  sections.find((section) => section.name === name)?.typed;

const dataOf = ({ sections }: Incoming): Buffer[] =>
  sections.flatMap(({ name, typed }) => (name === 'data' ? (typed.value as Buffer) : []));

/** A message's body as bytes. One that was sent as an AMQP value becomes its text or JSON. */
export function bodyOf(message: Incoming): Buffer {
  const [data, body] = [dataOf(message), message.fields.body as unknown];
  return data.length > 0
    ? Buffer.concat(data)
    : Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
}

/**
 * What a broker keeps beside `bodyOf` to hand a message on unchanged, in base64: its sections, less those meant for this
 * hop, and less a body that is just those bytes.
 */
export function wireOf(message: Incoming): string {
  const dropped = ['deliveryAnnotations', dataOf(message).length === 1 && 'data'];
  return Buffer.concat(message.sections.flatMap(({ name, bytes }) => (dropped.includes(name) ? [] : bytes))).toString(
    'base64',
  );
}

/** The same, for a message that did not come over AMQP. */
export const wireFrom = (fields: Omit<Message, 'body'>): string =>
  wireOf(
    decodeMessage(rhea.message.encode({ ...fields, body: rhea.message.data_section(Buffer.alloc(0)) as unknown })),
  );

/** Properties as a function is handed them. */
export const plainValues = (entries: Record<string, Typed>): Record<string, unknown> =>
  Object.fromEntries(Object.entries(entries).map(([key, typed]) => [key, plainValue(typed)]));

export const propertiesOf = (message: Incoming): Record<string, unknown> =>
  plainValues(typedProperties(message.sections));

/** One send. */
export interface Transfer {
  /** A batch's outer message, which holds what its messages share; or else the one message. */
  envelope: Incoming;
  messages: Incoming[];
  bytes: number;
}

export function transferOf(bytes: Buffer, format: number | undefined): Transfer {
  const envelope = decodeMessage(bytes);
  const messages = format === BATCH_FORMAT ? dataOf(envelope).map(decodeMessage) : [envelope];
  return { envelope, messages, bytes: bodyOf(envelope).length };
}
