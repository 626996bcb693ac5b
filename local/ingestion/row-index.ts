import { createHash } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { addWords, FILTER_BYTES } from './words';

const BLOCK_BYTES = 1 << 18;
const NEWLINE = 10;
const MARK_BYTES = 8;
/** A block's filter, its end in the file, a mark of its last bytes, and a mark of the file. */
const [END_AT, TAIL_AT, FILE_AT] = [FILTER_BYTES, FILTER_BYTES + 8, FILTER_BYTES + 8 + MARK_BYTES];
const RECORD_BYTES = FILE_AT + MARK_BYTES;

/** Whole lines of a file. Without a filter, they may hold any word. */
export interface Block {
  start: number;
  end: number;
  filter?: Uint8Array;
}

const markOf = (content: string | Buffer): Buffer =>
  createHash('sha256').update(content).digest().subarray(0, MARK_BYTES);

let scratch = Buffer.alloc(0);

/** Bytes of a file, which are valid until the next call. */
export function readRange(file: number, start: number, length: number): Buffer {
  if (scratch.length < length) scratch = Buffer.allocUnsafe(length);
  return scratch.subarray(0, readSync(file, scratch, 0, length, start));
}

const tailMark = (file: number, end: number): Buffer => markOf(readRange(file, end - 1024, 1024));

/**
 * Which words each block of a growing file of JSON lines has, so that a search reads few of them. It is kept beside the
 * file, and is only a cache: what is missing there, or is about another file, is made again. Any process may write it,
 * since all write the same bytes to the same places.
 */
export class RowIndex {
  private readonly path: string;
  private blocks: Block[] = [];
  private fileMark: Buffer | undefined;
  private lastMark: Buffer | undefined;

  constructor(rowsPath: string) {
    this.path = `${rowsPath}.index`;
  }

  private get end(): number {
    return this.blocks.at(-1)?.end ?? 0;
  }

  /** Indexes what has been added to the file, and gives all its blocks. The last is too short yet to have a filter. */
  update(file: number): Block[] {
    const { size, ino, birthtimeMs } = fstatSync(file);
    const mark = markOf(`1 ${ino} ${birthtimeMs}`);
    if (!this.fileMark?.equals(mark)) this.load(mark);
    if (this.end > 0 && (this.end > size || !this.lastMark!.equals(tailMark(file, this.end)))) this.blocks = [];

    const [first, records] = [this.blocks.length, [] as Buffer[]];
    for (let length = BLOCK_BYTES * 1.125; size - this.end >= BLOCK_BYTES;) {
      const bytes = readRange(file, this.end, length);
      const lines = bytes.subarray(0, bytes.indexOf(NEWLINE, BLOCK_BYTES - 1) + 1);
      if (lines.length > 0) {
        const record = Buffer.alloc(RECORD_BYTES);
        addWords(record, lines);
        record.writeDoubleLE(this.end + lines.length, END_AT);
        tailMark(file, this.end + lines.length).copy(record, TAIL_AT);
        mark.copy(record, FILE_AT);
        records.push(this.take(record));
      } else if (bytes.length === length) length *= 2;
      else break;
    }
    if (records.length > 0) this.save(Buffer.concat(records), first);
    return [...this.blocks, { start: this.end, end: Math.max(this.end, size) }];
  }

  private take(record: Buffer): Buffer {
    this.blocks.push({ start: this.end, end: record.readDoubleLE(END_AT), filter: record });
    this.lastMark = record.subarray(TAIL_AT, FILE_AT);
    return record;
  }

  private load(mark: Buffer): void {
    [this.blocks, this.fileMark] = [[], mark];
    try {
      const bytes = readFileSync(this.path);
      for (let at = 0; mark.equals(bytes.subarray(at + FILE_AT, at + RECORD_BYTES)); at += RECORD_BYTES)
        this.take(bytes.subarray(at, at + RECORD_BYTES));
    } catch {
      // There is none yet.
    }
  }

  private save(records: Buffer, first: number): void {
    let file: number | undefined;
    try {
      file = openSync(this.path, constants.O_WRONLY | constants.O_CREAT | (first === 0 ? constants.O_TRUNC : 0));
      writeSync(file, records, 0, records.length, first * RECORD_BYTES);
    } catch {
      // In a folder that cannot be written, the index lasts as long as this process.
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }
}
