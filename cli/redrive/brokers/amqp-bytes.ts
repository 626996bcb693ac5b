// A Service Bus message as the bytes that it is. The SDK decodes an int, a long and 2.0 to one number and a GUID to
// bytes, and would send them back as other types, on which a .NET consumer's cast fails.
import rhea, { type Message } from 'rhea';
import { bodyOf, decodeMessage } from '../../../local/stack/amqp-messages';
import { amend } from '../../../local/stack/amqp-sections';
import { RESEND_MARK } from '../../../shared/internal/letters';
import type { Content, Marks } from '../letter';

/** Kept among a message's annotations, which the SDK hands through in both directions. */
const BYTES = Symbol('the encoded message');
type Annotations = { [BYTES]?: Buffer };

export interface Codec {
  decode: (bytes: Buffer) => Message;
  encode: (message: Message) => Buffer;
  [BYTES]?: true;
}

const bytesIn = (annotations: object | undefined): Buffer | undefined => (annotations as Annotations)?.[BYTES];

/** Makes the SDK's AMQP library keep what it decodes, and send what `asMessage` gives it as it is. */
export function keepBytes(codec: Codec): void {
  if (codec[BYTES]) return;
  const { decode, encode } = codec;
  codec[BYTES] = true;
  codec.encode = (message) => bytesIn(message.message_annotations) ?? encode(message);
  codec.decode = (bytes) => {
    const message = decode(bytes);
    if (message.message_annotations) (message.message_annotations as Annotations)[BYTES] = bytes;
    return message;
  };
}

export function contentOf({ messageAnnotations }: { messageAnnotations?: object }): Content {
  const bytes = bytesIn(messageAnnotations);
  if (!bytes) throw new Error('This version of @azure/service-bus does not hand over a message unchanged. Use 7.9');
  return {
    body: bodyOf(decodeMessage(bytes)),
    get wire() {
      return bytes.toString('base64');
    },
  };
}

export const asMessage = (bytes: Buffer): { body: null; bodyType: 'data'; messageAnnotations: object } => ({
  body: null,
  bodyType: 'data',
  messageAnnotations: { [BYTES]: bytes },
});

const removing = (names: readonly string[]): Record<string, undefined> =>
  Object.fromEntries(names.map((name) => [name, undefined]));

/** The other `x-opt-` annotations are what the broker noted about the first message. */
const isBrokers = (name: string): boolean => name.startsWith('x-opt-') && name !== 'x-opt-partition-key';
const LAST_TIME = 253_402_300_799_999;

/** A letter as a new message: a new id, its time to live from now, our marks, and none of the broker's. */
export function copyOf(letter: Buffer, { id, by, at }: Marks, onlyFor: string | undefined): Buffer {
  const { fields } = decodeMessage(letter);
  const { creation_time: created, absolute_expiry_time: expires, ttl, message_id: first } = fields;
  const lifeMs = created && expires ? Number(expires) - Number(created) : ttl;
  return amend(letter, {
    header: { deliveryCount: rhea.types.wrap_uint(0) },
    deliveryAnnotations: fields.delivery_annotations && removing(Object.keys(fields.delivery_annotations)),
    annotations: removing(Object.keys(fields.message_annotations ?? {}).filter(isBrokers)),
    properties: {
      messageId: id,
      ...(expires && {
        createdAt: new Date(at),
        expiresAt: lifeMs ? new Date(Math.min(at + lifeMs, LAST_TIME)) : null,
      }),
    },
    applicationProperties: {
      ...removing(['DeadLetterReason', 'DeadLetterErrorDescription']),
      [RESEND_MARK.by]: by,
      [RESEND_MARK.at]: new Date(at).toISOString(),
      [RESEND_MARK.of]: idText(first),
      [RESEND_MARK.onlyFor]: onlyFor,
    },
  });
}

export const idText = (id: string | number | Buffer | undefined): string | undefined =>
  Buffer.isBuffer(id) ? id.toString('hex') : id?.toString();
