import { closeSync, existsSync, openSync } from 'node:fs';
import type { Row } from '../../shared/internal/rows';
import { readRange, RowIndex } from './row-index';
import type { Match } from '../../shared/internal/sources';
import { filterTest, longestWord } from './words';

const NEWLINE = 10;
/** Up to this many texts, a search for each in turn is faster than one pattern. */
const FEW = 8;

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

/** Reads a file of rows as JSON lines, which may be growing, or not be there yet. */
export class RowFile {
  private readonly index: RowIndex;

  constructor(private readonly path: string) {
    this.index = new RowIndex(path);
  }

  /**
   * The rows, the last written first. With texts, it parses only lines that may hold one: every row that matches is
   * among those given, and the caller tests each.
   */
  *scan(texts: readonly string[] = [''], match: Match = 'exact'): Generator<Row> {
    if (texts.length === 0 || !existsSync(this.path)) return;
    const wanted = texts.map((text) => ({ text, mayBeIn: filterTest(text) }));
    const file = openSync(this.path, 'r');
    try {
      for (const { start, end, filter } of this.index.update(file).reverse()) {
        const likely = filter && match === 'exact' ? wanted.filter(({ mayBeIn }) => mayBeIn(filter)) : wanted;
        if (likely.length === 0) continue;
        const bytes = readRange(file, start, end - start);
        // The writer may be in the middle of a line.
        const lines = bytes.subarray(0, bytes.lastIndexOf(NEWLINE) + 1);
        const starts = findLines(
          lines,
          likely.map(({ text }) => text),
          match,
        );
        yield* starts.map((at) => JSON.parse(lines.toString('utf8', at, lines.indexOf(NEWLINE, at))) as Row);
      }
    } finally {
      closeSync(file);
    }
  }

  /** For the file's writer, so that no reader has much to index. */
  updateIndex(): void {
    if (!existsSync(this.path)) return;
    const file = openSync(this.path, 'r');
    try {
      this.index.update(file);
    } finally {
      closeSync(file);
    }
  }
}
