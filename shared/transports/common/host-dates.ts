// Which strings Json.NET takes for dates, and what it reads from them.

/** Its parser asks little of a zone: the minutes are optional, and are skipped where no sign and hours precede them. */
const ISO =
  /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d|24:00:00)(?:\.(\d{7}|\d{1,6}(?!\d)))?(?:([Zz])|(?:([+-])(\d\d))?:?(\d\d)?)$/;
/** The milliseconds are UTC. An offset after them only makes the date a local one. */
const MICROSOFT = /^\/Date\((-?\d{1,19})([+-][-\d]\d(?:[-\d]\d.*)?)?\)\/$/s;

/** The ends of .NET's calendar, in milliseconds. */
const [FIRST, LAST] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];

export interface HostDate {
  /** What the clock shows, to the whole second, as milliseconds since 1970. */
  clock: number;
  /** Up to seven decimals of a second. */
  decimals: string;
  /** How many milliseconds the clock is ahead of UTC. */
  offset: number;
  kind: 'utc' | 'local' | 'unspecified';
}

function readIso(text: string): HostDate | undefined {
  const [, day, time, decimals = '', utc, sign, hours, minutes = 0] = ISO.exec(text) ?? [];
  const midnight = Date.parse(`${day}T00:00:00Z`);
  // JavaScript has a year 0, and rolls the 31st of a short month over.
  if (!(midnight >= FIRST) || new Date(midnight).toISOString().slice(0, 10) !== day) return undefined;
  const offset = sign ? Number(`${sign}60000`) * (Number(hours) * 60 + Number(minutes)) : 0;
  return { clock: Date.parse(`${day}T${time}Z`), decimals, offset, kind: utc ? 'utc' : sign ? 'local' : 'unspecified' };
}

function readMicrosoft(text: string): HostDate | undefined {
  const [, digits, zone] = MICROSOFT.exec(text) ?? [];
  if (digits === undefined) return undefined;
  const clock = Math.floor(Number(digits) / 1000) * 1000;
  return { clock, decimals: String(Number(digits) - clock).padStart(3, '0'), offset: 0, kind: zone ? 'local' : 'utc' };
}

export const readDate = (text: string): HostDate | undefined => readIso(text) ?? readMicrosoft(text);

/** Json.NET throws at such a date, where it would only move one that its offset takes off the calendar. */
export const isOffCalendar = ({ clock }: HostDate): boolean => clock < FIRST || clock > LAST;

export const withinCalendar = (ms: number): number => Math.min(Math.max(ms, FIRST), LAST);

/** The date on a clock with another offset. Past an end of the calendar it is `DateTime.MinValue` or `MaxValue`. */
export function atOffset(date: HostDate, offset: number): HostDate {
  const moved = { ...date, clock: date.clock - date.offset + offset, offset };
  if (moved.clock < FIRST) return { ...moved, clock: FIRST, decimals: '' };
  return moved.clock > LAST ? { ...moved, clock: LAST - 999, decimals: '9999999' } : moved;
}
