// An encoded message, section by section (AMQP 1.0, part 3.2). A broker hands on what it was sent, and decoding would
// make one JavaScript number of an int, a long and 2.0, so whatever is not changed here stays the bytes that it was.
import rhea, { type Typed } from 'rhea';
import { entriesOf } from './amqp-values';

/** In the order of their codes, which is their order in a message. */
const SECTIONS = {
  header: 'amqp:header:list',
  deliveryAnnotations: 'amqp:delivery-annotations:map',
  annotations: 'amqp:message-annotations:map',
  properties: 'amqp:properties:list',
  applicationProperties: 'amqp:application-properties:map',
  data: 'amqp:data:binary',
  sequence: 'amqp:amqp-sequence:list',
  value: 'amqp:amqp-value:*',
  footer: 'amqp:footer:map',
};
type Name = keyof typeof SECTIONS;
const NAMES = Object.keys(SECTIONS) as Name[];
const FIRST_CODE = 0x70;
const [LIST32, MAP32] = [0xd0, 0xd1];

/** Where the fields that a broker sets stand in the two sections that are lists. */
const POSITIONS = {
  ...{ ttl: 2, deliveryCount: 4 },
  ...{ messageId: 0, to: 2, subject: 3, replyTo: 4, correlationId: 5, expiresAt: 8, createdAt: 9 },
};
type Field = keyof typeof POSITIONS;

/** What rhea has and does not declare. */
const types = rhea.types as unknown as typeof rhea.types & {
  by_code: Record<number, { width: number }>;
  Writer: new () => { write(value: Typed): void; toBuffer(): Buffer };
  Reader: new (bytes: Buffer) => {
    position: number;
    remaining(): number;
    read(): Typed;
    read_constructor(): { typecode: number };
    skip(bytes: number): void;
  };
};

interface Piece {
  typed: Typed;
  bytes: Buffer;
}

export interface Section extends Piece {
  name: Name;
}

function piecesOf(bytes: Buffer): Piece[] {
  const pieces: Piece[] = [];
  for (const reader = new types.Reader(bytes); reader.remaining() > 0;) {
    const from = reader.position;
    pieces.push({ typed: reader.read(), bytes: bytes.subarray(from, reader.position) });
  }
  return pieces;
}

export const sectionsOf = (message: Buffer): Section[] =>
  piecesOf(message).map((piece) => {
    const code = (piece.typed.descriptor as Typed | undefined)?.value as unknown;
    const name = NAMES.find((one, index) => code === FIRST_CODE + index || code === SECTIONS[one]);
    if (!name) throw new Error('The message holds something that is not a section of an AMQP message');
    return { ...piece, name };
  });

/** The items of a list, or the keys and values of a map by turns. */
function itemsOf(section: Section | undefined): Piece[] {
  if (!section) return [];
  const reader = new types.Reader(section.bytes);
  // Its size and its count.
  reader.skip(2 * types.by_code[reader.read_constructor().typecode]!.width);
  return piecesOf(section.bytes.subarray(reader.position));
}

/** A message's application properties, each still with its type. A long is its eight bytes, as rhea rounds some. */
export function typedProperties(sections: Section[]): Record<string, Typed> {
  const items = itemsOf(sections.find(({ name }) => name === 'applicationProperties'));
  for (const { typed, bytes } of items) if (/^(?:Long|Ulong)$/.test(typed.type.name)) typed.value = bytes.subarray(-8);
  return entriesOf({ value: items.map(({ typed }) => typed) });
}

function encode(value: unknown): Buffer {
  const writer = new types.Writer();
  writer.write(types.wrap(value));
  return writer.toBuffer();
}

const descriptorOf = (name: Name): number[] => [0x00, 0x53, FIRST_CODE + NAMES.indexOf(name)];

function compound(name: Name, type: number, items: Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.from([...descriptorOf(name), type]), Buffer.alloc(8), ...items]);
  bytes.writeUInt32BE(bytes.length - 8, 4);
  bytes.writeUInt32BE(items.length, 8);
  return bytes;
}

function changeList(name: Name, items: Piece[], fields: Record<string, unknown>): Buffer {
  const list = items.map(({ bytes }) => bytes);
  for (const [field, value] of Object.entries(fields)) list[POSITIONS[field as Field]] = encode(value);
  return compound(
    name,
    LIST32,
    Array.from(list, (item?: Buffer) => item ?? encode(null)),
  );
}

function changeMap(name: Name, items: Piece[], entries: Record<string, unknown>): Buffer {
  const kept = items.filter((_, index) => !Object.hasOwn(entries, String(items[index - (index % 2)]!.typed.value)));
  const added = Object.entries(entries).flatMap(([key, value]) =>
    value === undefined ? [] : [name === 'applicationProperties' ? key : types.wrap_symbol(key), value],
  );
  return compound(name, MAP32, [...kept.map(({ bytes }) => bytes), ...added.map(encode)]);
}

/** In a map, `undefined` removes a key. A number must be wrapped in its AMQP type. */
export type Changes = Partial<Record<'header' | 'properties', Partial<Record<Field, unknown>>>> &
  Partial<Record<'deliveryAnnotations' | 'annotations' | 'applicationProperties', Record<string, unknown>>>;

/** @param body becomes the one data section of a message that has no body */
export function amend(message: Buffer, changes: Changes, body?: Uint8Array): Buffer {
  const sections = sectionsOf(message);
  const hasBody = sections.some(({ name }) => name === 'data' || name === 'sequence' || name === 'value');
  return Buffer.concat(
    NAMES.flatMap((name) => {
      const own = sections.filter((section) => section.name === name);
      const change = changes[name as keyof Changes];
      if (name === 'data' && body && !hasBody) return [Buffer.from(descriptorOf(name)), encode(body)];
      if (!change) return own.map(({ bytes }) => bytes);
      return (name === 'header' || name === 'properties' ? changeList : changeMap)(name, itemsOf(own[0]), change);
    }),
  );
}
