import { parse, printParseErrorCode, type ParseError } from 'jsonc-parser';
import { isRecord, textOf } from '../tables/cells';
import type { Table } from '../tables/table';

/** The warnings of `az` end up in a file that takes both streams, and fences in one that was pasted from a chat. */
const WRAPPING = /^(?:\s*(?:WARNING:|```).*)*\s*|```\s*$/g;

export const isJson = (text: string): boolean =>
  /^(?:\{\s*["}/]|\[\s*[[{\]/]|\/[/*])/.test(text.slice(0, 10_000).replace(WRAPPING, ''));

function strictly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The values of a JSON file: one, or one on each line, as a workspace's export to storage has them. */
function valuesOf(whole: string): unknown[] {
  const text = whole.replace(WRAPPING, (found) => found.replace(/[^\n]/g, ''));
  const value = strictly(text);
  if (value !== undefined) return [value];
  const lines = text.split(/\r\n?|\n/);
  if (isRecord(strictly(lines.find((line) => line.trim()) ?? '')))
    return lines.flatMap((line, index) => {
      const one = line.trim() ? strictly(line) : [];
      if (one === undefined) throw new Error(`line ${index + 1} is not JSON. Is the file cut short?`);
      return [one];
    });
  const errors: ParseError[] = [];
  const edited: unknown = parse(text, errors, { allowTrailingComma: true });
  if (!errors[0]) return [edited];
  const line = text.slice(0, errors[0].offset).split('\n').length;
  throw new Error(`line ${line} is not JSON (${printParseErrorCode(errors[0].error)}). Is the file cut short?`);
}

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const placeOf = (index: number): string => `record ${index + 1}`;

/** The tables of the query API's answer, which `az monitor app-insights query` prints, or one of a list of records. */
export function readJson(text: string, notes: string[]): Table[] {
  const tables: Table[] = [];
  const records: Record<string, unknown>[] = [];
  const take = (value: unknown): void => {
    if (Array.isArray(value)) return value.forEach(take);
    if (!isRecord(value)) throw new Error(`it holds ${textOf(value).slice(0, 40)} where a record should be`);
    if (Array.isArray(value.tables)) {
      if (value.error) notes.push('The query that made it gave only part of its result, so rows may be missing.');
      value.tables.forEach(take);
    } else if (Array.isArray(value.columns) && Array.isArray(value.rows)) {
      const headings = value.columns.map((column) => textOf(isRecord(column) ? column.name : column));
      tables.push({ headings, records: value.rows.map(listOf), placeOf });
    } else if (isRecord(value.error)) {
      throw new Error(`it holds a failed query's answer: ${textOf(value.error.message)}`);
    } else records.push(value);
  };
  valuesOf(text).forEach(take);
  if (records.length === 0) return tables;
  const names = new Set<string>();
  for (const record of records) for (const name in record) names.add(name);
  const headings = [...names];
  return [...tables, { headings, records: records.map((record) => headings.map((name) => record[name])), placeOf }];
}
