import { parse as parseLoosely } from 'jsonc-parser';
import type { Row, Severity, SpanLink } from '../../../rows/row';

/** `az` prints a missing value as Python's `None`; spreadsheets and scripts have their own words. */
export const isBlank = (cell: unknown): boolean =>
  cell === undefined ||
  cell === null ||
  cell === '' ||
  (typeof cell === 'string' && /^\s*(?:None|null|NULL|#?N\/A|NaN)?\s*$/.test(cell));

// A spreadsheet saves these in its own language.
const TRUE = /^(?:true|t|1|yes|y|wahr|vrai|verdadero|verdadeiro|vero|waar|sant|sand|tosi|prawda|pravda|истина)$/i;
const FALSE = /^(?:false|f|0|no|n|falsch|faux|falso|onwaar|falskt?|usann|epätosi|fałsz|nepravda|ложь)$/i;

export function toBoolean(text: string): boolean {
  if (TRUE.test(text)) return true;
  if (FALSE.test(text)) return false;
  throw new Error(`"${text}" is neither True nor False`);
}

/** The decimal mark that a number shows, where it can be only one: `1,5` and `1.234,5`, but not `1,234`. */
function markOf(text: string): string | undefined {
  const [, before = '', mark, after = ''] = /^(.*)([.,])(\d+)(?:e[+-]?\d+)?$/i.exec(text) ?? [];
  if (!mark) return undefined;
  if (before.includes(mark)) return mark === '.' ? ',' : '.';
  return after.length !== 3 || !/^[+-]?[1-9]\d{0,2}$/.test(before) ? mark : undefined;
}

/** Reads the numbers of one file. `1,234` is read with the decimal mark that the others show. */
export function numberReader(texts: Iterable<string>, usual = '.'): (text: string) => number {
  let shown: string | undefined;
  for (const text of texts) if ((shown = markOf(text))) break;
  return (text) => {
    const mark = markOf(text) ?? shown ?? usual;
    const digits = text.replace(mark === '.' ? /[,\s'’]/g : /[.\s'’]/g, '').replace(',', '.');
    if (!digits || !Number.isFinite(Number(digits))) throw new Error(`"${text}" is not a number`);
    return Number(digits);
  };
}

/** A dynamic column's value, which may be JSON text, even twice over. Of damaged text it gives what can be read. */
export function toDynamic(cell: unknown, onDamage: () => void): unknown {
  if (typeof cell !== 'string') return cell;
  try {
    return toDynamic(JSON.parse(cell), onDamage);
  } catch {
    onDamage();
    return parseLoosely(cell);
  }
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const textOf = (cell: unknown): string =>
  cell instanceof Date ? cell.toISOString() : typeof cell === 'string' ? cell : (JSON.stringify(cell) ?? '');

/** Every value as text. A property that was sent as text stays so, but a query or a script may have parsed it. */
export const textsIn = (bag: Record<string, unknown>): Record<string, string> =>
  Object.fromEntries(Object.entries(bag).map(([name, value]) => [name, textOf(value)]));

const LINKS = '_MS.links';

/** Ingestion keeps links that were cut short, as text that nothing can follow. */
function toLinks(text: string): SpanLink[] | undefined {
  try {
    const links = JSON.parse(text) as { operation_Id: string; id: string }[];
    return links.map((link) => ({ traceId: link.operation_Id, spanId: link.id }));
  } catch {
    return undefined;
  }
}

/** A row's properties, and the links that travel among them. A bag that needs no change is not copied. */
export function propertiesOf(bag: Record<string, unknown>): Pick<Row, 'properties' | 'links'> {
  if (!(LINKS in bag) && Object.values(bag).every((value) => typeof value === 'string'))
    return { properties: bag as Row['properties'] };
  const { [LINKS]: links, ...properties } = textsIn(bag);
  return { properties, links: links === undefined ? undefined : toLinks(links) };
}

const SEVERITIES: Severity[] = ['debug', 'info', 'warn', 'error', 'critical'];
const LEVEL_NAMES = ['verbose', 'information', 'warning', 'error', 'critical'];

/** A severity level, by its number or its name. */
export const toSeverity = (level: string | number = ''): Severity | undefined =>
  SEVERITIES[parseInt(`${level}`)] ?? SEVERITIES[LEVEL_NAMES.indexOf(`${level}`.toLowerCase())];
