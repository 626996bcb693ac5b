import { parse } from 'csv-parse/sync';
import { fieldOf } from '../tables/columns';
import type { Table } from '../tables/table';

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

/** A CSV file's table. Files that were joined may repeat the headings. */
export function readCsv(text: string, notes: string[]): Table {
  const { line: above, start, delimiter } = findHeadings(text);
  const lines: number[] = [];
  const strays: number[] = [];
  let headings: string[] | undefined;
  const keep = (cells: string[], line: number): boolean => {
    const filled = cells.filter((cell) => cell.trim());
    if (filled.length === 0) return false;
    if (!headings) return !(headings = cells.map((cell) => cell.trim()));
    if (cells.every((cell, index) => cell.replace(/["\ufeff]/g, '').trim() === headings![index])) return false;
    if (cells.slice(headings.length).some((cell) => cell.trim()))
      throw new Error(`line ${line} has ${cells.length} cells under ${headings.length} headings`);
    // A remark or a total, with neither a time nor an id.
    const hasKey = cells.some(
      (cell, i) => /\d/.test(cell) && /^(?:time|traceId)$/.test(fieldOf(headings![i] ?? '') ?? ''),
    );
    if (filled.length === 1 || !hasKey) return !strays.push(line);
    lines.push(line);
    return true;
  };
  const records = parse(text.slice(start), {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    ltrim: delimiter !== '\t',
    on_record: (cells, { lines: line }) => (keep(cells, line + above) ? cells : null),
  });
  if (headings && records.at(-1) && records.at(-1)!.length < headings.length && !/[\r\n]$/.test(text))
    notes.push(`It ends in the middle of line ${lines.at(-1)}, so rows may be missing.`);
  if (strays.length > 0)
    notes.push(`Line ${strays[0]}${strays.length > 1 ? ` and ${strays.length - 1} more are` : ' is'} not telemetry.`);
  return {
    headings: headings ?? [],
    records,
    placeOf: (index) => `line ${lines[index]}`,
    decimalMark: delimiter === ';' ? ',' : '.',
  };
}
