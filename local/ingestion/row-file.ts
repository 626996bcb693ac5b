import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import type { Row } from '../../shared/core/row';
import type { Match } from './terms';

const CHUNK_BYTES = 1 << 20;
const NEWLINE = 10;
/** Up to this many texts, a search for each in turn is faster than one pattern. */
const FEW = 3;

/** Whole lines of a range of a file, in chunks, the last first. A chunk is valid until the next is taken. */
function* chunksOf(file: number, start: number, end: number): Generator<Buffer> {
  let buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - start));
  while (end > start) {
    const from = Math.max(start, end - buffer.length);
    const bytes = buffer.subarray(0, readSync(file, buffer, 0, end - from, from));
    const first = from === start ? 0 : bytes.indexOf(NEWLINE) + 1;
    if (from > start && (first === 0 || first === bytes.length)) {
      buffer = Buffer.allocUnsafe(buffer.length * 2);
      continue;
    }
    // The writer may be in the middle of a line.
    yield bytes.subarray(first, bytes.lastIndexOf(NEWLINE) + 1);
    end = from + first;
  }
}

/** The longest piece of a text that JSON and an address's encoding both leave as it is. */
const plainPiece = (text: string): string =>
  text.split(/[^\w.-]+/).reduce((longest, piece) => (piece.length > longest.length ? piece : longest));

/** Gives the start of every line of a chunk that may hold one of the texts. */
function lineFinder(texts: readonly string[] | undefined, match: Match): (chunk: Buffer) => number[] {
  const pieces = [...new Set(texts?.map(plainPiece) ?? [''])];
  const linesAt = (chunk: Buffer, next: (from: number) => number): number[] => {
    const starts = [];
    for (let at = next(0); at >= 0 && at < chunk.length; at = next(chunk.indexOf(NEWLINE, at) + 1))
      starts.push(at && chunk.lastIndexOf(NEWLINE, at - 1) + 1);
    return starts;
  };
  if (pieces.includes('')) return (chunk) => linesAt(chunk, (from) => from);
  if (match === 'exact' && pieces.length <= FEW)
    return (chunk) => pieces.flatMap((piece) => linesAt(chunk, (from) => chunk.indexOf(piece, from, 'latin1')));
  const pattern = new RegExp(pieces.join('|').replaceAll('.', '\\.'), match === 'part' ? 'gi' : 'g');
  return (chunk) => {
    const text = chunk.toString('latin1');
    return linesAt(chunk, (from) => ((pattern.lastIndex = from), pattern.exec(text)?.index ?? -1));
  };
}

/**
 * The rows of a file of JSON lines, the last written first. With texts, it parses only lines that may hold one:
 * every row that matches is among those given, and the caller tests each.
 */
export function* scanRows(path: string, texts?: readonly string[], match: Match = 'exact'): Generator<Row> {
  if (texts?.length === 0 || !existsSync(path)) return;
  const find = lineFinder(texts, match);
  const file = openSync(path, 'r');
  try {
    for (const chunk of chunksOf(file, 0, fstatSync(file).size))
      for (const start of [...new Set(find(chunk))].sort((a, b) => b - a))
        yield JSON.parse(chunk.toString('utf8', start, chunk.indexOf(NEWLINE, start))) as Row;
  } finally {
    closeSync(file);
  }
}
