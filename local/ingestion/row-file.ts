import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import type { Row } from '../../shared/internal/rows';
import type { Match } from '../../shared/internal/sources';

const NEWLINE = 10;
/** Up to this many texts, a search for each in turn is faster than one pattern. */
const FEW = 8;
const BLOCK_BYTES = 1 << 20;

/** The longest piece of a text that JSON and an address's encoding both leave as it is. */
const longestWord = (text: string): string =>
  (text.match(/[\w.-]+/g) ?? []).reduce((longest, word) => (word.length > longest.length ? word : longest), '');

/** The start of every line that may hold one of the texts, the last first. */
function findLines(lines: Buffer, texts: readonly string[], match: Match): number[] {
  const words = [...new Set(texts.map(longestWord))];
  const starts = new Set<number>();
  const collect = (next: (from: number) => number): void => {
    for (let at = next(0); at >= 0 && at < lines.length; at = next(lines.indexOf(NEWLINE, at) + 1))
      starts.add(at && lines.lastIndexOf(NEWLINE, at - 1) + 1);
  };
  if (words.includes('')) collect((from) => from);
  else if (match === 'exact' && words.length <= FEW)
    for (const word of words) collect((from) => lines.indexOf(word, from, 'latin1'));
  else {
    const pattern = new RegExp(words.join('|').replaceAll('.', '\\.'), match === 'part' ? 'gi' : 'g');
    const text = lines.toString('latin1');
    collect((from) => ((pattern.lastIndex = from), pattern.exec(text)?.index ?? -1));
  }
  return [...starts].sort((a, b) => b - a);
}

/** The file's whole lines, a block at a time from its end. */
function* blocksOf(file: number): Generator<Buffer> {
  for (let [end, length] = [fstatSync(file).size, BLOCK_BYTES]; end > 0;) {
    const start = Math.max(0, end - length);
    const buffer = Buffer.allocUnsafe(end - start);
    const bytes = buffer.subarray(0, readSync(file, buffer, 0, buffer.length, start));
    const first = start === 0 ? 0 : bytes.indexOf(NEWLINE) + 1;
    // The writer may be in the middle of the last line.
    const last = bytes.lastIndexOf(NEWLINE) + 1;
    if (start > 0 && first === last) length *= 2;
    else {
      yield bytes.subarray(first, last);
      end = start + first;
    }
  }
}

/**
 * The rows in a file of JSON lines, which may be growing, or not be there yet: the last written first. With texts, it
 * parses only lines that may hold one: every row that matches is among those given, and the caller tests each.
 */
export function* scanFile(path: string, texts: readonly string[] = [''], match: Match = 'exact'): Generator<Row> {
  if (texts.length === 0 || !existsSync(path)) return;
  const file = openSync(path, 'r');
  try {
    for (const lines of blocksOf(file))
      for (const at of findLines(lines, texts, match))
        yield JSON.parse(lines.toString('utf8', at, lines.indexOf(NEWLINE, at))) as Row;
  } finally {
    closeSync(file);
  }
}
