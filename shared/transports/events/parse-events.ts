import { isJsonType } from '../common/http-body';
import { parseJson } from '../common/http-json';
import { invalid, type FieldError } from '../common/http-problem';
import type { EventAttributes, ExactEvent } from './exact-event';
import { compact, splitItems, splitMembers } from '../../rows/encoding/json-text';

const MAX_LENGTH: Record<string, number> = { id: 1024, source: 1024, type: 256, subject: 2048 };
const MAX_ATTRIBUTES_LENGTH = 16_384;
const TEXT_ATTRIBUTES = new Set([...Object.keys(MAX_LENGTH), 'time', 'datacontenttype', 'dataschema']);
/** With a space for the T, or no colon in the offset, as Python and `strftime` write it, a time is no less clear. */
const RFC_3339 =
  /^(\d{4}-\d\d-\d\d)[T ](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,12})?(?:Z|[+-](?:[01]\d|2[0-3]):?[0-5]\d)$/i;
/** Event Grid schema's names, lower-cased, and the attributes that they become. */
const FROM_EVENT_GRID = new Map([
  ['eventtype', 'type'],
  ['eventtime', 'time'],
  ['topic', 'source'],
]);
/** The source of an Event Grid schema event that names no topic. */
const NO_TOPIC = '/eventgrid';

export interface ParseOptions {
  /** What to call the event in a message. */
  field: string;
  /** For a sender who can be told: also checks the spec version, the time and each extension's name and type. */
  strict: boolean;
}

function isTime(text: string): boolean {
  const day = RFC_3339.exec(text)?.[1];
  return day !== undefined && !Number.isNaN(Date.parse(day)) && new Date(day).toISOString().startsWith(day);
}

function checkAttribute(name: string, value: unknown, strict: boolean): string | undefined {
  if (TEXT_ATTRIBUTES.has(name) && typeof value !== 'string') return 'it must be a string';
  if (Object.hasOwn(MAX_LENGTH, name) && String(value).length > MAX_LENGTH[name]!)
    return `it is longer than ${MAX_LENGTH[name]} characters`;
  if (!strict) return undefined;
  if (name === 'time' && !isTime(value as string))
    return 'it must be an RFC 3339 time with a zone, such as 2031-03-04T10:15:30Z';
  if (!/^[a-z0-9]+$/.test(name))
    return "an attribute's name may hold only letters and digits; put other fields in data";
  if (name.startsWith('tracehop')) return 'names that begin with tracehop are reserved';
  if (typeof value === 'object' || (typeof value === 'number' && value !== (value | 0)))
    return 'an attribute must be a string, a boolean or a 32-bit integer; put other values in data';
  return undefined;
}

/**
 * Checks attributes and joins them with their data.
 * @param given by lower-case name, each with the name that the sender wrote
 */
export function buildEvent(
  given: Map<string, [written: string, value: unknown]>,
  data: Omit<ExactEvent, 'attributes'>,
  { field, strict }: ParseOptions,
): ExactEvent {
  const errors: FieldError[] = [];
  const fault = (name: string, message: string): unknown => errors.push({ field: `${field}.${name}`, message });
  const eventGrid = given.has('eventtype') && !given.has('specversion');
  const attributes = new Map<string, unknown>(eventGrid ? [['source', NO_TOPIC]] : []);

  for (const [key, [written, value]] of given) {
    const name = (eventGrid && FROM_EVENT_GRID.get(key)) || key;
    if (
      value === null ||
      name === 'specversion' ||
      (eventGrid && (name === 'metadataversion' || (key === 'topic' && value === '')))
    )
      continue;
    const wrong =
      eventGrid && name === key && [...FROM_EVENT_GRID.values()].includes(key)
        ? 'it is a CloudEvents attribute, but eventType makes this Event Grid schema'
        : checkAttribute(name, value, strict);
    if (wrong) fault(written, wrong);
    attributes.set(name, value);
  }
  if (strict && !eventGrid && given.get('specversion')?.[1] !== '1.0')
    fault('specversion', 'it must be "1.0"; Event Grid schema needs eventType instead');
  for (const name of ['id', 'source', 'type']) {
    if ((attributes.get(name) ?? '') === '') fault(eventGrid && name === 'type' ? 'eventType' : name, 'it is required');
  }
  if (strict && JSON.stringify([...attributes]).length > MAX_ATTRIBUTES_LENGTH)
    errors.push({ field, message: `its attributes are longer than ${MAX_ATTRIBUTES_LENGTH} characters` });
  if (errors.length > 0) throw invalid(errors);
  return { attributes: Object.fromEntries(attributes) as EventAttributes, ...data };
}

/** JSON that came as bytes is JSON again, so that an event is the same whichever way its data travelled. */
export function dataFromBytes(bytes: Buffer, contentType: unknown): Omit<ExactEvent, 'attributes'> {
  if (!isJsonType(typeof contentType === 'string' ? contentType : undefined)) return { bytes };
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    parseJson(text);
    return { json: compact(text) };
  } catch {
    return { bytes };
  }
}

/** One event in either schema, with keys in any letter case, from compact and valid JSON text. */
export function parseEvent(text: string, options: ParseOptions): ExactEvent {
  const { field, strict } = options;
  if (!text.startsWith('{')) throw invalid([{ field, message: 'an event must be a JSON object' }]);
  const members = new Map<string, [string, unknown]>();
  for (const [written, value] of splitMembers(text)) {
    // .NET serializers write DataBase64.
    const key = written.toLowerCase().replace(/^database64$/, 'data_base64');
    if (members.has(key) && strict) throw invalid([{ field: `${field}.${written}`, message: 'it is given twice' }]);
    members.set(key, [written, key === 'data' ? value : JSON.parse(value)]);
  }
  const json = members.get('data')?.[1] as string | undefined;
  const base64 = members.get('data_base64')?.[1] ?? undefined;
  members.delete('data');
  members.delete('data_base64');
  if (base64 === undefined) return buildEvent(members, { json }, options);

  const wrong = (message: string): Error => invalid([{ field: `${field}.data_base64`, message }]);
  if (json !== undefined && json !== 'null') throw wrong('an event has data or data_base64, not both');
  if (typeof base64 !== 'string' || !/^[A-Za-z0-9+/]*={0,2}$/.test(base64) || base64.length % 4 === 1)
    throw wrong('it is not base64');
  return buildEvent(
    members,
    dataFromBytes(Buffer.from(base64, 'base64'), members.get('datacontenttype')?.[1]),
    options,
  );
}

/** What an event calls itself, however faulty it is otherwise. */
export function namesOf(text: string): Record<string, unknown> {
  const wanted = /^(?:id|source|topic|type|eventtype|subject)$/i;
  const members = text.startsWith('{') ? splitMembers(text).filter(([key]) => wanted.test(key)) : [];
  const given = Object.fromEntries(members.map(([key, value]) => [key.toLowerCase(), JSON.parse(value) as unknown]));
  return { source: given.topic || (given.eventtype && NO_TOPIC), type: given.eventtype, ...given };
}

/** The text of each event in a JSON document that holds one, or an array of them. */
export function splitEvents(document: string, maxDepth?: number): string[] {
  parseJson(document, 'body', maxDepth);
  const text = compact(document);
  return text.startsWith('[') ? splitItems(text) : [text];
}
