// What a text that someone searched for stands for among some rows.
import { decoded } from '../../rows/decoded';
import { keyValues } from '../../rows/key-values';
import type { Row } from '../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../rows/schema';
import { invocationOf, isByHost } from '../read/row';
import { uploadedIdsOf } from '../read/sdk';

/** What a question is about. */
export interface Subject {
  /**
   * How rows match, the surest first: by trace id; by a business key or another id; by any property, name or part of an
   * address; by a word within a text; by any part of a text.
   */
  by: 'trace' | 'id' | 'value' | 'word' | 'part';
  /** The text, and what else may stand for it, such as its hash. */
  texts: readonly string[];
  /** Only this property counts. */
  property?: string;
  /** Only rows of these traces count. The work is still followed out of them. */
  within?: readonly string[];
}

const IDS: readonly string[] = [
  PROPERTY.messageId,
  PROPERTY.subject,
  PROPERTY.correlationId,
  PROPERTY.invocationId,
  PROPERTY.instanceId,
  PROPERTY.targetInstanceId,
  FOREIGN.instanceId,
  FOREIGN.trackedInstanceId,
  FOREIGN.messageId,
];

/** Counts and codes. Order 1001 is not the event with sequence number 1001. */
const BOOKKEEPING = new Set<string>([
  PROPERTY.attempt,
  PROPERTY.maxAttempts,
  PROPERTY.retries,
  PROPERTY.sequenceNumber,
  PROPERTY.partition,
  PROPERTY.batchSize,
  PROPERTY.coldStart,
  PROPERTY.context,
  PROPERTY.next,
  PROPERTY.traces,
  PROPERTY.deadline,
  PROPERTY.busSequenceNumber,
  PROPERTY.sent,
  PROPERTY.errors,
]);

function addressParts({ url }: Row): string[] {
  const [, path = '', query = ''] = /^(?:[a-z][\w+.-]*:\/\/[^/?#]*)?([^?#]*)\??([^#]*)/i.exec(url ?? '')!;
  return [...path.split('/').map(decoded), ...new URLSearchParams(query).values()];
}

/** The host's rows are full of numbers, such as process ids and durations. What a .NET app logs begins with `prop__`. */
function valuesOf(row: Row): string[] {
  const byHost = isByHost(row) && !row.properties[PROPERTY.category]?.endsWith('.User');
  const values = Object.entries(row.properties).flatMap(([name, value]) =>
    BOOKKEEPING.has(name) || (/^[\d.]+$/.test(value) && (byHost || name === FOREIGN.processId)) ? [] : value,
  );
  return [
    row.name,
    ...values,
    ...addressParts(row),
    ...(row.url ? [row.url] : []),
    ...(row.links ?? []).map(({ traceId }) => traceId),
  ];
}

function holdsWord(value: string, word: string): boolean {
  const joins = /^(?:[\p{L}\p{N}_]|-[\p{L}\p{N}])/u;
  for (let at = value.indexOf(word); at !== -1; at = value.indexOf(word, at + 1)) {
    const before = [...value.slice(Math.max(0, at - 2), at)].reverse().join('');
    if (!joins.test(before) && !joins.test(value.slice(at + word.length, at + word.length + 2))) return true;
  }
  return false;
}

/** A GUID, or a trace id, span id or hash, in lower case. */
const RANDOM_ID = /\b(?:[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|(?!\d+\b)[\da-f]{16,})\b/g;
/** Random ids hold shorter texts by chance: one GUID in 128 holds `A-3`. */
const SHORTEST_PART_OF_ID = 6;

const holdsPart = (value: string, part: string): boolean =>
  value.includes(part) && (part.length >= SHORTEST_PART_OF_ID || value.replace(RANDOM_ID, '\0').includes(part));

/** The texts by which a row is found as `id`. */
export const idsOf = (row: Row, keyNames: readonly string[]): string[] => [
  ...[row.spanId, ...IDS.map((name) => row.properties[name])].filter((text) => text !== undefined),
  ...keyNames.flatMap((name) => keyValues(row, name)),
];

/** Tests whether a row is about the subject. */
export function matcherOf({ by, texts, property }: Subject, keyNames: readonly string[]): (row: Row) => boolean {
  const wanted = new Set<string | undefined>(texts);
  if (by === 'trace') return (row) => wanted.has(row.traceId);
  if (property !== undefined) return (row) => keyValues(row, property).some((value) => wanted.has(value));
  if (by === 'value') return (row) => valuesOf(row).some((value) => wanted.has(value));
  if (by === 'id') return (row) => idsOf(row, keyNames).some((text) => wanted.has(text));
  const parts = texts.map((text) => text.toLowerCase());
  const holds = by === 'word' ? holdsWord : holdsPart;
  return (row) =>
    [row.traceId ?? '', ...valuesOf(row)].some((value) => parts.some((part) => holds(value.toLowerCase(), part)));
}

/** A request whose address names an id is about it too. */
export const idsInAddress = (row: Row): string[] => (row.kind === 'request' && row.url ? addressParts(row) : []);

export const namesInAddress = ({ by, texts }: Subject, row: Row): boolean =>
  by === 'id' && idsInAddress(row).some((part) => texts.includes(part));

/** A part of a text may be anyone's. So may a short number that is no key or id, such as a status, a price or a count. */
export const isLoose = ({ by, texts, property }: Subject): boolean =>
  by === 'part' ||
  ((by === 'word' || by === 'value') && property === undefined && texts.some((text) => /^\d{1,5}$/.test(text)));

const formOf = (text: string): string => text.toLowerCase().replace(RANDOM_ID, '*').replace(/\d+/g, '#');

/** Tests whether an order's number has the form of a text: the same but for its digits, or with a prefix that the text lacks. */
export function likenessTo(text: string): (id: string) => boolean {
  const [form, digits] = [formOf(text), /^\d+$/.test(text) && new RegExp(`\\d{${text.length}}`)];
  return (id) => formOf(id) === form || (digits && digits.test(id));
}

const GUID = /^[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}$/i;
const SHORTEST_PREFIX = 8;

/** The one trace id or event GUID among some rows that a text is short for. */
export function idBegunBy(text: string, rows: readonly Row[]): string | undefined {
  if (text.length < SHORTEST_PREFIX) return undefined;
  const prefix = text.toLowerCase();
  const ids = rows.flatMap(({ traceId, properties }) => [traceId ?? '', properties[PROPERTY.messageId] ?? '']);
  const begun = [...new Set(ids)].filter((id) => GUID.test(id) && id.toLowerCase().startsWith(prefix));
  return begun.length === 1 ? begun[0] : undefined;
}

/** The texts on a row that rows of the same work in other traces may have too. It may name too many, and never too few. */
export function tiesOf(row: Row, key: string | undefined): string[] {
  const { properties, traceId, success } = row;
  const names: string[] = [
    PROPERTY.messageId,
    FOREIGN.messageId,
    PROPERTY.instanceId,
    PROPERTY.parentInstanceId,
    FOREIGN.instanceId,
    FOREIGN.trackedInstanceId,
    PROPERTY.writer,
  ];
  if (success === false && !(PROPERTY.messageId in properties)) names.push(PROPERTY.sequenceNumber);
  const ties = [traceId, invocationOf(row), ...names.map((name) => properties[name]), ...uploadedIdsOf(row)];
  return [...ties.filter((text) => text !== undefined), ...(key === undefined ? [] : keyValues(row, key))];
}
