// A file as pieces of text, so that a large one is never in memory whole.
import { createReadStream, statSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { sniffEncoding } from '../../../rows/encoding/text';

const MB = 2 ** 20;
/** What may have to become one string: Node's hold no more than about this. */
export const MAX_BYTES = 500 * MB;
/** A file with a record on each line is read a line at a time. Its rows must still fit in Node's heap. */
const MAX_FILE_BYTES = 2000 * MB;

export const tooLarge = (what: string): Error =>
  new Error(`${what} over ${MAX_BYTES / MB} MB. Export a shorter time, or split it`);

function unpack(packed: Buffer): Buffer[] {
  try {
    const bytes = gunzipSync(packed, { maxOutputLength: MAX_BYTES, chunkSize: MB });
    return Array.from({ length: Math.ceil(bytes.length / MB) }, (_, i) => bytes.subarray(i * MB, (i + 1) * MB));
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE' ? tooLarge('it unpacks to') : error;
  }
}

/** The items of an iterator from which the first has been taken. */
async function* resumed<Item>(first: Item, rest: AsyncIterable<Item>): AsyncGenerator<Item> {
  yield first;
  yield* rest;
}

async function* bytesOf(path: string): AsyncGenerator<Buffer> {
  const chunks = createReadStream(path, { highWaterMark: MB }).iterator() as AsyncIterableIterator<Buffer>;
  const { value: head = Buffer.alloc(0) } = (await chunks.next()) as { value?: Buffer };
  if (/^(?:504b0304|d0cf11e0)$/.test(head.toString('hex', 0, 4)))
    throw new Error('it is a workbook or an archive. Export to CSV instead');
  yield* head.toString('hex', 0, 2) === '1f8b' ? unpack(await buffer(resumed(head, chunks))) : resumed(head, chunks);
}

async function* decode(path: string, usual: string): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  for await (const bytes of bytesOf(path)) {
    const encoding = decoder ? undefined : sniffEncoding(bytes);
    decoder ??= new TextDecoder(encoding ?? usual, { fatal: encoding === undefined });
    yield decoder.decode(bytes, { stream: true });
  }
}

export interface Text {
  /** The first piece, by which to tell the format. */
  head: string;
  /** Every piece, the first too. */
  pieces: AsyncIterable<string>;
  /** The size on disk. */
  size: number;
}

/** Reads a file's text. Excel's plain CSV is in the system's code page, which shows only where it is not UTF-8. */
export async function withText<Result>(path: string, read: (text: Text) => Promise<Result>): Promise<Result> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) throw new Error(stats ? 'it is a folder' : 'there is no such file');
  if (stats.size > MAX_FILE_BYTES)
    throw new Error(`it is over ${MAX_FILE_BYTES / MB} MB. Export a shorter time, or use --workspace`);
  async function readAs(usual: string): Promise<Result> {
    const rest = decode(path, usual);
    const head = ((await rest.next()).value as string | undefined) ?? '';
    return read({ head, pieces: resumed(head, rest), size: stats!.size });
  }
  return readAs('utf-8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ERR_ENCODING_INVALID_ENCODED_DATA') throw error;
    return readAs('windows-1252');
  });
}

/** The lines of each piece in turn, without their ends. */
export async function* linesOf(pieces: AsyncIterable<string>): AsyncGenerator<string[]> {
  let rest = '';
  for await (const piece of pieces) {
    // A line's end of two characters may lie across two pieces.
    const whole = piece.endsWith('\r') ? piece.slice(0, -1) : piece;
    const lines = whole.includes('\r') ? whole.split(/\r\n?|\n/) : whole.split('\n');
    if (rest.length + lines[0]!.length > MAX_BYTES) throw tooLarge('it has a line of');
    lines[0] = rest + lines[0];
    rest = lines.pop()! + piece.slice(whole.length);
    yield lines;
  }
  yield [rest];
}
