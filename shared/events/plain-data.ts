// JSON data on its way from a topic to a function. The host reads it with Json.NET, which rewrites strings that look like
// dates, and replaces lone surrogates; the worker then parses it, which rounds and respells numbers.
import { isTooDeep } from '../http/json';
import type { ExactEvent } from './exact-event';

const DATE_LIKE = /"(?:\d{4}-\d\d-\d\dT|\\?\/Date\()/;
/** As `JSON.stringify` writes one: it escapes no other surrogate. */
const ESCAPED_LONE_SURROGATE = /(?<!\\)(?:\\\\)*\\ud[89a-f]/;
const LONE_SURROGATES = /\p{Surrogate}/gu;
/** .NET's JSON readers stop at 64 levels, the envelope's included. */
const MAX_PLAIN_DEPTH = 32;
/** Json.NET reads integers of up to 380 characters. */
const ENDLESS_INTEGER = /(?:^|[:,[])-?\d{380}/;
/** It moves a time that an offset takes past either end of its calendar, as with `DateTime.MinValue`, to that end. */
const [FIRST_INSTANT, LAST_INSTANT] = [Date.parse('0001-01-01T00:00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];

/** Whether the host would rewrite a string in this output of `JSON.stringify`. */
export const hasRewrittenString = (json: string): boolean => DATE_LIKE.test(json) || ESCAPED_LONE_SURROGATE.test(json);

/** Whether the host would fail the delivery of this compact JSON. */
export const isUnreadableByHost = (json: string): boolean =>
  isTooDeep(json, MAX_PLAIN_DEPTH) || ENDLESS_INTEGER.test(json);

/** Whether JSON text reaches a function with the same characters. */
export const arrivesUnchanged = (json: string, parsed: unknown): boolean =>
  parsed !== null && JSON.stringify(parsed) === json && !hasRewrittenString(json) && !isUnreadableByHost(json);

function instantOf(text: string): number {
  const milliseconds = /^\/Date\((-?\d+)(?:[+-]\d+)?\)\/$/.exec(text)?.[1];
  if (milliseconds) return Number(milliseconds);
  if (!/^\d{4}-\d\d-\d\dT/.test(text)) return NaN;
  const zoned = text.replace(/(:\d\d(?:\.\d+)?[+-]\d\d)$/, '$1:00');
  const instant = Date.parse(/(?:Z|[+-]\d\d:?\d\d)$/i.test(zoned) ? zoned : `${zoned}Z`);
  return Math.min(Math.max(instant, FIRST_INSTANT), LAST_INSTANT);
}

const wellFormed = (text: string): string => text.replace(LONE_SURROGATES, '\ufffd');
const membersOf = (value: object): Map<string, unknown> =>
  new Map(Object.entries(value).map(([key, member]) => [wellFormed(key), member]));

function couldBecome(sent: unknown, arrived: unknown): boolean {
  if (sent === arrived) return true;
  if (typeof sent === 'number') return !Number.isFinite(sent) && (arrived === null || arrived === String(sent));
  if (typeof sent === 'string')
    return (
      typeof arrived === 'string' &&
      // .NET keeps seven decimals of a second, and rounds to them.
      (wellFormed(sent) === wellFormed(arrived) || Math.abs(instantOf(sent) - instantOf(arrived)) <= 1)
    );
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
