// The portal writes times in the user's locale and chosen zone, and a spreadsheet may have rewritten them since.

export type DateOrder = 'day first' | 'month first';

/** A time as written. Where `swappable`, the month and the day may be the other way round. */
interface Stamp {
  year: number;
  month: number;
  day: number;
  swappable: boolean;
  hour: number;
  minute: number;
  ms: number;
  /** Minutes ahead of UTC, where the text says. */
  offset?: number;
}

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const AM = /(?<![a-z])a\.?\s?m(?![a-z])|上午|오전|午前|π\.μ|ص|\bPG\b/i;
const PM = /(?<![a-z])p\.?\s?m(?![a-z])|下午|오후|午後|μ\.μ|م|\bPTG\b/i;
const NUMERIC_DATE = /(?<![\d:.,])(\d{1,4})([/.-]) ?(\d{1,2})\2 ?(\d{1,4})(?![\d:])/;
const NAMED_DATE = /(?:(\d{1,2})[ -])?([a-z]{3})[a-z]*\.?[ -](?:(\d{1,2})(?:st|nd|rd|th)?,? )?(\d{4}|\d{2})(?![\d:])/i;
const CLOCK = /(\d{1,2})(?:[:.]| h )(\d{1,2})(?:(?:[:.]| min )(\d{1,2})(?:[.,٫](\d+))?)?/;
const OFFSET = /(?:Z|UTC|GMT|([+-])(\d{1,2}):?(\d{2})?)\)?\]?$/;
const DAY_MS = 86_400_000;
/** 1 January 1970 among a spreadsheet's day numbers. */
const SPREADSHEET_EPOCH = 25_569;

function offsetOf(text: string): number | undefined {
  const [found, sign, hours = 0, minutes = 0] = OFFSET.exec(text) ?? [];
  return found === undefined ? undefined : (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
}

function dateOf(text: string): [Pick<Stamp, 'year' | 'month' | 'day' | 'swappable'>, rest: string] | undefined {
  // Thai dates count years from 543 BC.
  const yearOf = (digits = ''): number => Number(digits) + (digits.length <= 2 ? 2000 : +digits > 2400 ? -543 : 0);
  const [numeric, first = '', separator, second, third] = NUMERIC_DATE.exec(text) ?? [];
  if (numeric) {
    const [year, day] = first.length === 4 ? [first, third] : [third, first];
    const swappable = first.length < 4 && separator !== '.';
    return [{ year: yearOf(year), month: Number(second), day: Number(day), swappable }, text.replace(numeric, ' ')];
  }
  const [named, before, name = '', after, year] = NAMED_DATE.exec(text) ?? [];
  const month = MONTHS.indexOf(name.toLowerCase()) + 1;
  if (!named || !month) return undefined;
  return [{ year: yearOf(year), month, day: Number(before ?? after), swappable: false }, text.replace(named, ' ')];
}

function stampOf(written: string): Stamp | undefined {
  const text = written
    .normalize('NFKC')
    .replace(/\p{Cf}/gu, '')
    .replace(/[٠-٩]/g, (digit) => String(digit.charCodeAt(0) - 0x660))
    .trim();
  if (/^\d{5}[.,]\d+$/.test(text)) {
    const ms = Math.round((Number(text.replace(',', '.')) - SPREADSHEET_EPOCH) * DAY_MS);
    return stampOf(new Date(ms).toISOString().slice(0, -1));
  }
  if (/^\d{10}(?:\d{3}|\.\d+)?$/.test(text))
    return stampOf(new Date(Number(text) * (Number(text) < 1e11 ? 1000 : 1)).toISOString());
  const [date, rest = ''] = dateOf(text) ?? [];
  const [clock, hours, minutes, seconds = 0, fraction = ''] = CLOCK.exec(rest) ?? [];
  if (!date || !clock || Number(hours) > 23 || Number(minutes) > 59 || Number(seconds) > 60) return undefined;
  const hour = PM.test(rest) ? (Number(hours) % 12) + 12 : AM.test(rest) ? Number(hours) % 12 : Number(hours);
  const ms = Number(seconds) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
  return { ...date, hour, minute: Number(minutes), ms, offset: offsetOf(rest) };
}

/** NaN for a date that does not exist. Without an offset, the time is this machine's. */
function timeOf(stamp: Stamp, order: DateOrder, zone: number | undefined): number {
  const { year, hour, minute, ms, offset = zone } = stamp;
  const [month, day] = stamp.swappable && order === 'month first' ? [stamp.day, stamp.month] : [stamp.month, stamp.day];
  if (new Date(Date.UTC(year, month - 1, day)).getUTCMonth() !== month - 1) return NaN;
  if (offset === undefined) return new Date(year, month - 1, day, hour, minute).getTime() + ms;
  return Date.UTC(year, month - 1, day, hour, minute - offset) + ms;
}

/**
 * Whether `1/2/2026` has the day or the month first. One date that can be read only one way settles it. Otherwise it is
 * the order that puts the dates closer together, then that of the United States for a 12-hour clock, and `doubt` has
 * an example.
 */
export function dateOrderOf(texts: Iterable<string>): { order: DateOrder; doubt?: string } {
  const [seen, open] = [new Set<string>(), [] as Stamp[]];
  let doubt: string | undefined;
  for (const text of texts) {
    const date = NUMERIC_DATE.exec(text)?.[0] ?? text;
    const stamp = seen.has(date) ? undefined : stampOf(text);
    if (stamp) seen.add(date);
    if (!stamp?.swappable) continue;
    if (stamp.day > 12 || stamp.month > 12) return { order: stamp.day > 12 ? 'day first' : 'month first' };
    open.push(stamp);
    if (stamp.day !== stamp.month) doubt ??= text;
  }
  const spread = (order: DateOrder): number => {
    const times = open.map((stamp) => timeOf(stamp, order, 0));
    return Math.max(...times) - Math.min(...times);
  };
  const lead = spread('day first') - spread('month first');
  return { order: (lead ? lead > 0 : /[AP]M/.test(doubt ?? '')) ? 'month first' : 'day first', doubt };
}

/** The zone that a heading such as `timestamp [UTC]` names, in minutes ahead of UTC. Undefined for a place's time. */
export function zoneOf(heading: string): number | undefined {
  const label = /\[(.*)\]/.exec(heading)?.[1];
  return label === undefined ? 0 : offsetOf(label.trim().toUpperCase());
}

export function toTime(text: string, order: DateOrder, zone: number | undefined): number {
  const stamp = stampOf(text);
  const time = stamp ? timeOf(stamp, order, zone) : NaN;
  if (Number.isNaN(time))
    throw new Error(
      `"${text}" is not a date and time${stamp?.swappable ? ` with the ${order}, as the others are` : ''}`,
    );
  return time;
}

/** A time in UTC as ISO 8601 writes it, which nearly all are. NaN for any other, and for a day that its month lacks. */
export function isoTime(text: string): number {
  const time = /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(text) ? Date.parse(text) : NaN;
  return new Date(time).getUTCDate() === Number(text.slice(8, 10)) ? time : NaN;
}
