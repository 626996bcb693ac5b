import type { Row, RowKind } from '../../../rows/row';
import { Interner } from '../interner';
import type { Resources } from '../resources';
import { columnsOf, type Field, type Schema } from '../tables/columns';
import { damageNote, indexesOf, readTable, type Table } from '../tables/table';
import { dateOrderOf, toTime, zoneOf } from '../tables/times';

/** How many records are held as cells, before they become rows. */
export const BATCH = 2000;

/** What is lost without a column, where there are rows of these kinds. */
const LOSSES: [Field, RowKind[], string][] = [
  ['properties', ['request', 'dependency'], 'business keys, event ids and tries are missing'],
  ['success', ['request', 'dependency'], 'failures may go unseen'],
  ['spanId', ['request', 'dependency'], 'rows cannot be placed under each other'],
  ['parentId', ['request', 'dependency'], 'rows cannot be placed under each other'],
  ['name', ['request', 'dependency', 'event'], 'operations have no names'],
  ['message', ['log'], 'logs have no text'],
];

/** A time that can be read only once the order of day and month is known. */
interface OpenTime {
  row: Row;
  text: string;
  zone: number | undefined;
  place: string;
}

/** Makes the rows of one file out of its records, as they are read. */
export class Receiver {
  readonly rows: Row[] = [];
  /** Why rows or their properties may be missing. */
  readonly losses = new Set<string>();
  /** What else the reader should know. */
  readonly notes = new Set<string>();
  private readonly open: OpenTime[] = [];
  private readonly damaged: string[] = [];
  private readonly interner = new Interner();
  /** JSON records leave out what they lack, so a column is missing only if no batch has it. */
  private readonly given = new Set<Field>();
  private readonly lacking = new Map<Field, string>();

  constructor(
    private readonly resources: Resources,
    private readonly onRows: (count: number) => void,
  ) {}

  addRow(row: Row): void {
    if (this.rows.push(this.interner.compact(row)) % BATCH === 0) this.onRows(this.rows.length);
  }

  addTable(table: Table): void {
    if (table.headings.length === 0) return;
    const missing = (['time', 'traceId'] as const).filter((field) => indexesOf(table, field).length === 0);
    const names = missing.map((field) => `${columnsOf(field, 'classic')[0]} or ${columnsOf(field, 'workspace')[0]}`);
    const found = table.headings.join(', ').slice(0, 200);
    if (missing.length > 0)
      throw new Error(`it has no column ${names.join(', and no ')}. Export all columns. It has: ${found}`);

    const kinds = new Set<RowKind>();
    const heading = table.headings[indexesOf(table, 'time')[0]!]!;
    const zone = zoneOf(heading);
    const damaged = readTable(table, (row, { resource, time }, index) => {
      if (!this.resources.admits(row, resource)) return;
      kinds.add(row.kind);
      this.addRow(row);
      if (Number.isNaN(row.time)) this.open.push({ row, text: time, zone, place: table.placeOf(index) });
    });
    for (const place of damaged) this.damaged.push(place);
    if (zone === undefined) {
      const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
      this.notes.add(`"${heading}" was read in this machine's time zone, ${timeZone}. Set TZ for another.`);
    }
    const schema: Schema = /^timestamp/i.test(heading) ? 'classic' : 'workspace';
    for (const [field, affected, loss] of LOSSES)
      if (indexesOf(table, field).length > 0) this.given.add(field);
      else if (affected.some((kind) => kinds.has(kind)))
        this.lacking.set(field, `It has no column ${columnsOf(field, schema)[0]}, so ${loss}.`);
  }

  *openTimes(): Generator<string> {
    for (const { text } of this.open) yield text;
  }

  /** Reads the times that were left open. Where this file's dates can be read two ways, those of all files decide. */
  finish(allTimes: () => Iterable<string>): void {
    const own = dateOrderOf(this.openTimes());
    const { order, doubt } = own.doubt ? dateOrderOf(allTimes()) : own;
    for (const { row, text, zone, place } of this.open)
      try {
        row.time = toTime(text, order, zone);
      } catch (error) {
        throw new Error(`${place}: ${(error as Error).message}`);
      }
    if (own.doubt && doubt) {
      const day = new Date(toTime(own.doubt, order, 0)).toLocaleDateString('en-GB', {
        dateStyle: 'long',
        timeZone: 'UTC',
      });
      this.notes.add(`Its dates can be read two ways. "${own.doubt}" was taken for ${day}.`);
    }
    if (this.rows.length > 2 && this.rows.every(({ time }) => time % 60_000 === 0))
      this.notes.add('Its times have no seconds, as after saving from a spreadsheet, so rows may be out of order.');
    for (const note of damageNote(this.damaged)) this.losses.add(note);
    for (const [field, note] of this.lacking) if (!this.given.has(field)) this.losses.add(note);
  }
}
