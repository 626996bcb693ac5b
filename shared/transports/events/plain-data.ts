// JSON data on its way from a topic to a function. The host reads it with Json.NET, which rewrites strings that look like
// dates, and replaces lone surrogates; the worker then parses it, which rounds and respells numbers.
import { atOffset, isOffCalendar, readDate, type HostDate } from '../common/host-dates';
import { isTooDeep } from '../common/http-json';
import type { ExactEvent } from './exact-event';

const DATE_LIKE = /"(?:\d{4}-\d\d-\d\dT|\\?\/Date\()/;
/** As `JSON.stringify` writes one: it escapes no other surrogate. */
const ESCAPED_LONE_SURROGATE = /(?<!\\)(?:\\\\)*\\ud[89a-f]/;
const LONE_SURROGATES = /\p{Surrogate}/gu;
/** .NET's JSON readers stop at 64 levels, the envelope's included. */
const MAX_PLAIN_DEPTH = 32;
/** Json.NET reads integers of up to 380 characters. */
const ENDLESS_INTEGER = /(?:^|[:,[])-?\d{380}/;
const STRINGS = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
/** Only `/Date(…)/` and the hour 24 can name a day that .NET lacks, unless an escape hides them. */
const MAY_BE_OFF_CALENDAR = /Date\(|T24|\\u00/;

function hasDateOffCalendar(json: string): boolean {
  if (!MAY_BE_OFF_CALENDAR.test(json)) return false;
  return (json.match(STRINGS) ?? []).some((token) => {
    const date = readDate(JSON.parse(token) as string);
    return date !== undefined && isOffCalendar(date);
  });
}

/** Whether the host would rewrite a string in this output of `JSON.stringify`. */
export const hasRewrittenString = (json: string): boolean => DATE_LIKE.test(json) || ESCAPED_LONE_SURROGATE.test(json);

/** Whether the host would fail the delivery of this compact JSON. */
export const isUnreadableByHost = (json: string): boolean =>
  isTooDeep(json, MAX_PLAIN_DEPTH) || ENDLESS_INTEGER.test(json) || hasDateOffCalendar(json);

/** Whether JSON text reaches a function with the same characters. */
export const arrivesUnchanged = (json: string, parsed: unknown): boolean =>
  parsed !== null && JSON.stringify(parsed) === json && !hasRewrittenString(json) && !isUnreadableByHost(json);

/** Some of .NET's readers take more than seven decimals of a second, and round to seven. */
const dateOf = (text: string): HostDate | undefined => readDate(text.replace(/(?<=\.\d{7})\d+/, ''));
const millisecondsOf = ({ clock, decimals }: HostDate): number => clock + Number(`0.${decimals}`) * 1000;

/** Compared on the host's clock, as it is there that a date stops at the end of the calendar. */
function isSameDate(sent: string, arrived: string): boolean {
  const [before, after] = [dateOf(sent), dateOf(arrived)];
  return !!before && !!after && Math.abs(millisecondsOf(atOffset(before, after.offset)) - millisecondsOf(after)) <= 1;
}

const wellFormed = (text: string): string => text.replace(LONE_SURROGATES, '\ufffd');
const membersOf = (value: object): Map<string, unknown> =>
  new Map(Object.entries(value).map(([key, member]) => [wellFormed(key), member]));

function couldBecome(sent: unknown, arrived: unknown): boolean {
  if (sent === arrived) return true;
  if (typeof sent === 'number') return !Number.isFinite(sent) && (arrived === null || arrived === String(sent));
  if (typeof sent === 'string')
    return typeof arrived === 'string' && (wellFormed(sent) === wellFormed(arrived) || isSameDate(sent, arrived));
  if (!sent || !arrived || typeof sent !== 'object' || typeof arrived !== 'object') return false;
  const [before, after] = [membersOf(sent), membersOf(arrived)];
  return (
    Array.isArray(sent) === Array.isArray(arrived) &&
    before.size === after.size &&
    [...before].every(([key, member]) => couldBecome(member, after.get(key)))
  );
}

/**
 * Gives a delivered event the JSON text that was published, provided that what arrived is that text as the host and the
 * worker rewrite it. Data that differs in any other way is left as it arrived, so that its assertion fails.
 */
export function restoreData(event: ExactEvent, published: string): ExactEvent {
  const matches = !event.bytes && couldBecome(JSON.parse(published), JSON.parse(event.json ?? 'null'));
  return matches ? { attributes: event.attributes, json: published } : event;
}
