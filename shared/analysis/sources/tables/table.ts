import type { Row } from '../../../rows/row';
import { isBlank, numberReader, textOf, toDynamic } from './cells';
import { fieldOf, isOwnColumn, type Field } from './columns';
import { toRow, type Cells } from './records';
import type { Selection } from '../source';
import { toTime, zoneOf, type DateOrder } from './times';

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
export function* textsOf(table: Table, field: Field): Generator<string> {
  for (const index of indexesOf(table, field))
    for (const record of table.records) if (typeof record[index] === 'string') yield record[index].trim();
}

/** A table's records as rows. Throws, with the place, for one that cannot be read. */
export function readTable(table: Table, order: DateOrder = 'day first'): Selection {
  const { headings, records } = table;
  const indexes = new Map(headings.map(fieldOf).map((field) => [field, field ? indexesOf(table, field) : []]));
  const own = headings.flatMap((heading, index) => (isOwnColumn(heading) ? [index] : []));
  const zones = headings.map(zoneOf);
  const toNumber = numberReader(textsOf(table, 'duration'), table.decimalMark);
  const damaged = new Set<number>();
  let at = 0;

  const isFilled = (field: Field, cell: unknown): boolean =>
    FREE_TEXT.has(field) && typeof cell === 'string' ? cell.trim() !== '' : !isBlank(cell);
  const filled = (field: Field): number[] => indexes.get(field)?.filter((i) => isFilled(field, records[at]![i])) ?? [];
  const first = (field: Field): unknown => records[at]![filled(field)[0] ?? -1];
  const texts = (field: Field): string[] =>
    filled(field).map((i) => (FREE_TEXT.has(field) ? textOf(records[at]![i]) : textOf(records[at]![i]).trim()));
  const cells: Cells = {
    texts,
    text: (field) => texts(field)[0],
    number(field) {
      const cell = first(field);
      return cell === undefined || typeof cell === 'number' ? cell : toNumber(textOf(cell).trim());
    },
    dynamic: (field) => toDynamic(first(field), () => damaged.add(at)),
    time: () => toTime(texts('time')[0] ?? '', order, zones[filled('time')[0] ?? 0]),
    own: () =>
      Object.fromEntries(own.filter((i) => !isBlank(records[at]![i])).map((i) => [headings[i]!, records[at]![i]])),
  };

  const rows: Row[] = [];
  try {
    for (; at < records.length; at++) rows.push(toRow(cells));
  } catch (error) {
    throw new Error(`${table.placeOf(at)}: ${(error as Error).message}`);
  }
  const notes = [...damaged].slice(0, 1).map((index) => {
    const more = damaged.size > 1 ? ` and in ${damaged.size - 1} more` : '';
    return `JSON is cut short or damaged in ${table.placeOf(index)}${more}, so some properties may be missing.`;
  });
  return { rows, notes };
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
