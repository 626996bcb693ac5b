import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { sniffEncoding } from '../../../rows/encoding/text';
import type { RowKind } from '../../../rows/row';
import { columnsOf, type Field, type Schema } from '../tables/columns';
import { scannedSource, scanOf } from '../scanned';
import { INGESTION_DELAY_MS, type RowSource, type Selection } from '../source';
import { indexesOf, merged, readTable, samplingNotes, textsOf, type Table } from '../tables/table';
import { dateOrderOf, toTime, zoneOf } from '../tables/times';
import { readCsv } from './csv';
import { isJson, readJson } from './json';

/** The file becomes one string, and Node's hold no more than about this. */
const MAX_BYTES = 500 * 2 ** 20;

/** What is lost without a column, where there are rows of these kinds. */
const LOSSES: [Field, RowKind[], string][] = [
  ['properties', ['request', 'dependency'], 'business keys, event ids and tries are missing'],
  ['success', ['request', 'dependency'], 'failures may go unseen'],
  ['spanId', ['request', 'dependency'], 'rows cannot be placed under each other'],
  ['parentId', ['request', 'dependency'], 'rows cannot be placed under each other'],
  ['name', ['request', 'dependency', 'event'], 'operations have no names'],
  ['message', ['log'], 'logs have no text'],
];

interface File {
  name: string;
  tables: Table[];
  notes: string[];
}

function readText(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats || stats.isDirectory()) throw new Error(stats ? 'it is a folder' : 'there is no such file');
  if (stats.size > MAX_BYTES) throw new Error('it is over 500 MB. Export a shorter time, or split it');
  let bytes = readFileSync(path);
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) bytes = gunzipSync(bytes, { maxOutputLength: MAX_BYTES });
  if (/^(?:504b0304|d0cf11e0)$/.test(bytes.toString('hex', 0, 4)))
    throw new Error('it is a workbook or an archive. Export to CSV instead');
  return new TextDecoder(sniffEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252')).decode(bytes);
}

function naming<Result>(name: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new Error(`${name} cannot be read: ${(error as Error).message}`);
  }
}

function open(path: string): File {
  const [text, notes] = [readText(path), [] as string[]];
  const tables = isJson(text) ? readJson(text, notes) : [readCsv(text, notes)];
  for (const table of tables.filter(({ headings }) => headings.length > 0)) {
    const missing = (['time', 'traceId'] as const).filter((field) => indexesOf(table, field).length === 0);
    const names = missing.map((field) => `${columnsOf(field, 'classic')[0]} or ${columnsOf(field, 'workspace')[0]}`);
    const found = table.headings.join(', ').slice(0, 200);
    if (missing.length > 0)
      throw new Error(`it has no column ${names.join(', and no ')}. Export all columns. It has: ${found}`);
  }
  return { name: path, tables: tables.filter(({ records }) => records.length > 0), notes };
}

function* timesOf(tables: Table[]): Generator<string> {
  for (const table of tables) yield* textsOf(table, 'time');
}

function read(table: Table, others: Table[]): Selection {
  const own = dateOrderOf(timesOf([table]));
  const { order, doubt } = own.doubt ? dateOrderOf(timesOf(others)) : own;
  const { rows, notes } = readTable(table, order);
  if (own.doubt && doubt) {
    const day = new Date(toTime(own.doubt, order, 0)).toLocaleDateString('en-GB', {
      dateStyle: 'long',
      timeZone: 'UTC',
    });
    notes.push(`Its dates can be read two ways. "${own.doubt}" was taken for ${day}.`);
  }
  const heading = table.headings[indexesOf(table, 'time')[0]!]!;
  if (zoneOf(heading) === undefined) {
    const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
    notes.push(`"${heading}" was read in this machine's time zone, ${timeZone}. Set TZ for another.`);
  }
  if (rows.length > 2 && rows.every(({ time }) => time % 60_000 === 0))
    notes.push('Its times have no seconds, as after saving from a spreadsheet, so rows may be out of order.');
  const schema: Schema = /^timestamp/i.test(heading) ? 'classic' : 'workspace';
  for (const [field, kinds, loss] of LOSSES)
    if (indexesOf(table, field).length === 0 && rows.some(({ kind }) => kinds.includes(kind)))
      notes.push(`It has no column ${columnsOf(field, schema)[0]}, so ${loss}.`);
  return { rows, notes };
}

/** The rows of files that the portal or `az` exported. They are read once. */
export function exportSource(paths: readonly string[], sinceMs?: number): RowSource {
  const files = paths.map((path) => naming(path, () => open(path)));
  const all = files.flatMap(({ tables }) => tables);
  const notes = new Set<string>();
  const results = files.map((file) => {
    const selections = naming(file.name, () => file.tables.map((table) => read(table, all)));
    for (const note of [file, ...selections].flatMap((one) => one.notes)) notes.add(`${basename(file.name)}: ${note}`);
    return selections.flatMap(({ rows }) => rows);
  });
  const rows = merged(results);
  const name = paths.map((path) => basename(path)).join(', ');
  if (rows.length === 0) throw new Error(`There are no rows in ${name}`);
  const last = rows.reduce((latest, { time, duration = 0 }) => Math.max(latest, time + duration), 0);
  return scannedSource({
    name,
    delayMs: INGESTION_DELAY_MS,
    now: () => last,
    scan: scanOf(rows),
    sinceMs,
    notes: [...notes, ...samplingNotes(rows)],
  });
}
