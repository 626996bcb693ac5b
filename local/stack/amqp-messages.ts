// How Azure's clients lay out AMQP messages.
import rhea, { type EventContext, type Message } from 'rhea';

/** A batch: each data section of its body is an encoded message. */
const BATCH_FORMAT = 0x80013700;
const DATA_SECTION = 0x75;

export const decodeMessage = (bytes: Buffer): Message => rhea.message.decode(bytes) as unknown as Message;

function sectionsOf({ body }: Message): Buffer[] {
  const section = Object(body) as { typecode?: number; content: Buffer | Buffer[] };
  return section.typecode === DATA_SECTION
    ? [section.content ?? []].flat()
    : [Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''))];
}

/** A message's body as bytes. One that was sent as an AMQP value becomes its text or JSON. */
export const bodyOf = (message: Message): Buffer => Buffer.concat(sectionsOf(message));

/** One send. */
export interface Transfer {
  /** A batch's outer message, which holds what its messages share; or else the one message. */
  envelope: Message;
  messages: Message[];
  /** The size of the envelope's body. */
  bytes: number;
}

export function transferOf({ message, format }: EventContext & { format?: number }): Transfer {
  const batch = format === BATCH_FORMAT;
  const envelope = batch ? decodeMessage(message as unknown as Buffer) : message!;
  const sections = sectionsOf(envelope);
  const bytes = sections.reduce((size, section) => size + section.length, 0);
  return { envelope, messages: batch ? sections.map(decodeMessage) : [envelope], bytes };
}
