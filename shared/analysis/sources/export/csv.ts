import { pipeline } from 'node:stream/promises';
import { parse } from 'csv-parse';
import { fieldOf } from '../tables/columns';
import { BATCH, type Receiver } from './receiver';
import { MAX_BYTES, tooLarge, type Text } from './text';

const DELIMITERS = [',', ';', '\t', '|'];
/** A title or a query may stand above the headings. */
const HEAD_LINES = 50;

/** The line that names the most known columns, and what separates them. */
function findHeadings(text: string): { line: number; start: number; delimiter: string } {
  let best = { line: 0, start: 0, delimiter: ',', known: 0 };
  let line = 0;
  for (const { 1: content = '', index: start } of text.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    for (const delimiter of DELIMITERS) {
      const known = new Set(content.split(delimiter).map(fieldOf).filter(Boolean));
      if (known.size > best.known) best = { line, start, delimiter, known: known.size };
      if (known.has('time') && known.has('traceId')) return { line, start, delimiter };
    }
    if (++line === HEAD_LINES) break;
  }
  return best;
}

/** Reads a CSV file. Files that were joined may repeat the headings. */
export async function readCsv({ head, pieces, size }: Text, receiver: Receiver): Promise<void> {
  if (size > MAX_BYTES) throw tooLarge('it is');
  const { line: above, start, delimiter } = findHeadings(head);
  const decimalMark = delimiter === ';' ? ',' : '.';
  let [records, lines, headings, keyColumns] = [[] as string[][], [] as number[], [] as string[], [] as number[]];
  const strays = { first: 0, count: 0 };
  const last = { line: 0, isShort: false, piece: '' };

  function flush(): void {
    const numbers = lines;
    receiver.addTable({ headings, records, placeOf: (index) => `line ${numbers[index]}`, decimalMark });
    [records, lines] = [[], []];
  }

  function take(cells: string[], line: number): void {
    const first = cells.findIndex((cell) => cell.trim());
    if (first < 0) return;
    if (headings.length === 0) {
      headings = cells.map((cell) => cell.trim());
      keyColumns = headings.flatMap((heading, i) => (/^(?:time|traceId)$/.test(fieldOf(heading) ?? '') ? i : []));
      return flush();
    }
    if (cells.every((cell, index) => cell.replace(/["\ufeff]/g, '').trim() === headings[index])) return;
    const end = cells.findLastIndex((cell) => cell.trim());
    if (end >= headings.length)
      throw new Error(`line ${line} has ${cells.length} cells under ${headings.length} headings`);
    // A remark or a total, with neither a time nor an id.
    if (first === end || !keyColumns.some((index) => /\d/.test(cells[index] ?? ''))) {
      strays.first ||= line;
      return void strays.count++;
    }
    [last.line, last.isShort] = [line, cells.length < headings.length];
    lines.push(line);
    if (records.push(cells) === BATCH) flush();
  }

  async function* body(): AsyncGenerator<string> {
    let skipped = start;
    for await (last.piece of pieces) {
      yield last.piece.slice(skipped);
      skipped = 0;
    }
  }

  const parser = parse({
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: delimiter !== '\t',
    on_record: (cells, { lines: line }) => (take(cells, line + above), null),
  });
  await pipeline(body, parser.resume());
  flush();
  if (last.isShort && !/[\r\n]$/.test(last.piece))
    receiver.losses.add(`It ends in the middle of line ${last.line}, so rows may be missing.`);
  if (strays.count > 0)
    receiver.notes.add(
      `Line ${strays.first}${strays.count > 1 ? ` and ${strays.count - 1} more are` : ' is'} not telemetry.`,
    );
}
