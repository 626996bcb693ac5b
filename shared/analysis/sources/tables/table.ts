import type { Row } from '../../../rows/row';
import { groupBy } from '../../collections';
import { isBlank, numberReader, textOf, toDynamic } from './cells';
import { fieldOf, isOwnColumn, type Field } from './columns';
import { toRow, type Cells } from './records';

/** A query's result, from a file or from the query API. */
export interface Table {
  headings: string[];
  records: unknown[][];
  /** Where a record is, for a message: `line 7`. */
  placeOf(index: number): string;
  /** The decimal mark, where the numbers leave it open. */
  decimalMark?: string;
}

/** In these, `None` and `null` are what somebody wrote. */
const FREE_TEXT = new Set<Field>(['name', 'message', 'outerMessage']);

export const indexesOf = ({ headings }: Table, field: Field): number[] =>
  headings.flatMap((heading, index) => (fieldOf(heading) === field ? [index] : []));

/** The cells of a field that are written as text. */
function* textsOf(table: Table, field: Field): Generator<string> {
  for (const index of indexesOf(table, field))
    for (const record of table.records) if (typeof record[index] === 'string') yield record[index].trim();
}

/** What a record says beside its row. */
export interface Origin {
  resource?: string;
  /** As it is written. */
  time: string;
}

/**
 * Gives each record of a table as a row, whose time is NaN unless it is written as ISO 8601. Throws, with the place,
 * for one that cannot be read.
 * @returns the places of damaged JSON
 */
export function readTable(table: Table, take: (row: Row, origin: Origin, index: number) => void): string[] {
  const { headings, records } = table;
  const indexes = groupBy([...headings.keys()], (index) => fieldOf(headings[index]!));
  const own = headings.flatMap((heading, index) => (isOwnColumn(heading) ? [index] : []));
  const toNumber = numberReader(textsOf(table, 'duration'), table.decimalMark);
  const damaged = new Set<number>();
  let at = 0;

  const isFilled = (field: Field, cell: unknown): boolean =>
    FREE_TEXT.has(field) && typeof cell === 'string' ? cell.trim() !== '' : !isBlank(cell);
  const toText = (field: Field, cell: unknown): string => (FREE_TEXT.has(field) ? textOf(cell) : textOf(cell).trim());
  function first(field: Field): unknown {
    for (const index of indexes.get(field) ?? []) if (isFilled(field, records[at]![index])) return records[at]![index];
    return undefined;
  }
  const cells: Cells = {
    texts: (field) =>
      (indexes.get(field) ?? [])
        .filter((i) => isFilled(field, records[at]![i]))
        .map((i) => toText(field, records[at]![i])),
    text(field) {
      const cell = first(field);
      return cell === undefined ? undefined : toText(field, cell);
    },
    number(field) {
      const cell = first(field);
      return cell === undefined || typeof cell === 'number' ? cell : toNumber(textOf(cell).trim());
    },
    dynamic: (field) => toDynamic(first(field), () => damaged.add(at)),
    own: () => own.filter((i) => !isBlank(records[at]![i])).map((i) => [headings[i]!, records[at]![i]]),
  };

  try {
    for (; at < records.length; at++)
      take(toRow(cells), { resource: cells.text('resource'), time: cells.text('time') ?? '' }, at);
  } catch (error) {
    throw new Error(`${table.placeOf(at)}: ${(error as Error).message}`);
  }
  return [...damaged].map((index) => table.placeOf(index));
}

export function damageNote([first, ...others]: readonly string[]): string[] {
  const more = others.length > 0 ? ` and in ${others.length} more` : '';
  return first ? [`JSON is cut short or damaged in ${first}${more}, so some properties may be missing.`] : [];
}

/** The rows of results that may overlap. A row counts as often as any one result has it. */
export function merged(results: readonly Row[][]): Row[] {
  if (results.length === 1) return results[0]!;
  const kept = new Map<string, Row[]>();
  for (const rows of results) {
    const seen = new Map<string, number>();
    for (const row of rows) {
      const key = JSON.stringify([row.kind, row.time, row.traceId, row.spanId, row.name]);
      const [index, copies] = [seen.get(key) ?? 0, kept.get(key) ?? []];
      const earlier = copies[index];
      // The two may have been exported with different columns.
      const given = earlier && Object.fromEntries(Object.entries(earlier).filter(([, value]) => value !== undefined));
      copies[index] = earlier ? { ...row, ...given, properties: { ...row.properties, ...earlier.properties } } : row;
      kept.set(key, copies);
      seen.set(key, index + 1);
    }
  }
  return [...kept.values()].flat();
}

/** Says so where rows stand for others that sampling left out. */
export function samplingNotes(rows: readonly Row[]): string[] {
  const lowest = rows.reduce((rate, { sampleRate = 100 }) => Math.min(rate, sampleRate), 100);
  return lowest < 100
    ? [`Sampling keeps as few as 1 in ${Math.round(100 / lowest)} rows here, so a missing row proves nothing.`]
    : [];
}
