// https://www.w3.org/TR/trace-context-2/ and https://www.w3.org/TR/baggage/
import type { SpanLink } from '../row';

const TRACEPARENT = /^(?!ff)[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-[^,]*)?$/;
const VERSION_0_LENGTH = 55;
const STATE_MEMBER = /^[a-z0-9][a-z0-9_*/@-]{0,255}=[\x20-\x2b\x2d-\x3c\x3e-\x7e]{1,256}$/;
const BAGGAGE_KEY = /^[\w!#$%&'*+.^`|~-]+$/;
const MAX_BAGGAGE_MEMBERS = 64;
const MAX_HEADER = 8192;
const MAX_STATE_MEMBERS = 32;
/** That many members of the greatest length, with room for spaces. */
const MAX_STATE_HEADER = 17_000;
const MAX_STATE_LENGTH = 512;
const MAX_BAGGAGE_VALUE = 256;

/** The fields of a W3C `traceparent` header. */
export interface TraceParent extends SpanLink {
  sampled: boolean;
}

/** Reads a `traceparent`. An invalid one gives `undefined`; a later version may add fields (section 3.2.4). */
export function parseTraceparent(header: string | null | undefined): TraceParent | undefined {
  if (!header || header.length > MAX_HEADER) return undefined;
  const text = header.length === VERSION_0_LENGTH ? header : header.trim();
  if (!TRACEPARENT.test(text) || (text.length > VERSION_0_LENGTH && text.startsWith('00'))) return undefined;
  return { traceId: text.slice(3, 35), spanId: text.slice(36, 52), sampled: '13579bdf'.includes(text[54]!) };
}

/** Whether a valid `traceparent` says that its trace id is random. The flag must stay with that id (section 3.2.2.5.2). */
export const hasRandomFlag = (header: string): boolean => '2367abef'.includes(header.trimStart()[54] ?? '-');

export function formatTraceparent(traceId: string, spanId: string, sampled: boolean, random = false): string {
  return `00-${traceId}-${spanId}-0${(sampled ? 1 : 0) + (random ? 2 : 0)}`;
}

/**
 * A `tracestate` made fit to pass on, or `undefined` if it is empty or breaks the grammar (section 3.3). Of a repeated
 * key the first stays, which is the newest.
 */
export function cleanTracestate(header: string | undefined): string | undefined {
  if (!header || header.length > MAX_STATE_HEADER) return undefined;
  const given = header
    .split(',')
    .map((member) => member.trim())
    .filter(Boolean);
  if (given.length > MAX_STATE_MEMBERS || !given.every((member) => STATE_MEMBER.test(member))) return undefined;
  const keys = given.map((member) => member.slice(0, member.indexOf('=')));
  const members = given.filter((_, index) => keys.indexOf(keys[index]!) === index);
  // Section 3.3.3.1: whole members go, the long ones first, then from the end.
  while (members.join(',').length > MAX_STATE_LENGTH) {
    members.splice(
      members.findLastIndex((member) => member.length > 128),
      1,
    );
  }
  return members.join(',') || undefined;
}

/** Puts a member first, as a vendor that changes its entry must. */
export function withStateMember(state: string | undefined, key: string, value: string): string | undefined {
  const others = state?.split(',').filter((member) => !member.startsWith(`${key}=`)) ?? [];
  return cleanTracestate([`${key}=${value}`, ...others.slice(0, MAX_STATE_MEMBERS - 1)].join(','));
}

/** The allowed members of a `baggage` or `Correlation-Context` header. Over-long or badly encoded ones are left out. */
export function parseBaggage(header: string, allowed?: ReadonlySet<string>): Record<string, string> {
  const baggage: Record<string, string> = {};
  if (header.length > MAX_HEADER) return baggage;
  for (const member of header.split(',', MAX_BAGGAGE_MEMBERS * 3)) {
    const equals = member.indexOf('=');
    const key = member.slice(0, equals).trim();
    if (equals < 0 || !(allowed ? allowed.has(key) : BAGGAGE_KEY.test(key))) continue;
    try {
      const value = decodeURIComponent(
        member
          .slice(equals + 1)
          .split(';', 1)[0]!
          .trim(),
      );
      if (value.length <= MAX_BAGGAGE_VALUE) baggage[key] = value;
    } catch {
      continue;
    }
  }
  return baggage;
}

export function formatBaggage(baggage: Readonly<Record<string, string>>): string | undefined {
  let header = '';
  for (const [key, value] of Object.entries(baggage).slice(0, MAX_BAGGAGE_MEMBERS)) {
    if (value.length > MAX_BAGGAGE_VALUE || !BAGGAGE_KEY.test(key)) continue;
    // The trip through UTF-8 replaces lone surrogates, on which encodeURIComponent throws.
    const member = `${header && ','}${key}=${encodeURIComponent(Buffer.from(value).toString())}`;
    if (header.length + member.length <= MAX_HEADER) header += member;
  }
  return header || undefined;
}
