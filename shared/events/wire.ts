// How an `ExactEvent` crosses brokers unchanged. The worker parses JSON payloads, which rounds and respells numbers, and
// the host's JSON reader rewrites strings that look like dates.
import { explain } from '../core/errors';
import { isTooDeep, MAX_JSON_DEPTH } from '../http/json';
import type { ReceivedEvent } from '../messaging/received';
import { serializeEvent, type EventAttributes, type ExactEvent } from './exact-event';
import { PermanentError } from './failures';
import { parseEvent, splitEvents } from './parse-events';

/** The version of this format, in the attribute `tracehopformat`. An event without it is another publisher's. */
const FORMAT = 1;
const DATE_LIKE = /"(?:\d{4}-\d\d-\d\dT|\\?\/Date\()/;
/** .NET's JSON readers stop at 64 levels, the envelope's included. */
const MAX_PLAIN_DEPTH = 32;
/** What Event Grid adds to an event that it gives up on; in lower case, for a CloudEvent. */
export const DEAD_LETTER_FIELD =
  /^(?:deadLetterReason|deliveryAttempts|lastDeliveryOutcome|lastHttpStatusCode|publishTime|lastDeliveryAttemptTime)$/i;

/** A CloudEvent as `@azure/eventgrid` takes it. */
export interface CloudEventInput {
  type: string;
  source: string;
  id?: string;
  subject?: string;
  time?: Date;
  dataschema?: string;
  datacontenttype?: string;
  data?: unknown;
  extensionAttributes?: Record<string, unknown>;
}

/**
 * Data stays plain JSON, for other subscribers' filters, unless parsing could change it; then it travels as bytes.
 * The attributes that the SDK, the topic or the host would rewrite also travel in `tracehopexact`, as base64url JSON.
 */
export function toCloudEvent({ attributes, json, bytes }: ExactEvent): CloudEventInput {
  const { id, source, type, subject, time, dataschema, datacontenttype, ...extensions } = attributes;
  const fragile = Object.entries(attributes).filter(
    ([name, value]) =>
      name === 'datacontenttype' ||
      DEAD_LETTER_FIELD.test(name) ||
      value === '' ||
      DATE_LIKE.test(JSON.stringify(value) ?? ''),
  );
  const tracehopexact = Buffer.from(JSON.stringify({ ...Object.fromEntries(fragile), time })).toString('base64url');

  const parsed: unknown = json === undefined ? undefined : JSON.parse(json);
  const plain =
    json === undefined ||
    (parsed !== null && JSON.stringify(parsed) === json && !DATE_LIKE.test(json) && !isTooDeep(json, MAX_PLAIN_DEPTH));
  const data = !plain
    ? { data: Buffer.from(json), datacontenttype: 'application/json' }
    : { data: bytes ?? parsed, datacontenttype: datacontenttype || (bytes && 'application/octet-stream') };
  const date = new Date(time ?? NaN);
  const head = {
    id,
    source,
    type,
    subject: subject || undefined,
    time: Number.isNaN(date.getTime()) ? undefined : date,
    dataschema: dataschema?.toString(),
  };
  return { ...head, ...data, extensionAttributes: { ...extensions, tracehopformat: FORMAT, tracehopexact } };
}

/** The body of an Event Hubs event. The trigger needs `dataType: 'binary'` for it to arrive unparsed. */
export function toHubBody(event: ExactEvent): Buffer {
  const attributes = {
    ...event.attributes,
    traceparent: undefined,
    tracestate: undefined,
    tracehopsent: undefined,
    tracehopformat: FORMAT,
  };
  return Buffer.from(serializeEvent({ ...event, attributes }));
}

/** A delivered body as bytes: exactly those that were sent, if the trigger has `dataType: 'binary'`. */
export function bytesOf(body: unknown): Buffer {
  return Buffer.isBuffer(body) ? body : Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
}

function decode(body: unknown): ExactEvent {
  const texts = splitEvents(new TextDecoder('utf-8', { fatal: true }).decode(bytesOf(body)), MAX_JSON_DEPTH + 1);
  if (texts.length !== 1) throw new Error(`it holds ${texts.length} events, not one`);
  const event = parseEvent(texts[0]!, { field: 'event', strict: false });
  const { tracehopexact, ...attributes } = event.attributes;
  if (tracehopexact === undefined) return event;
  const exact = JSON.parse(Buffer.from(String(tracehopexact), 'base64url').toString()) as object;
  const restored = { ...attributes, time: undefined, datacontenttype: undefined, ...exact } as EventAttributes;
  // Once more, as what was restored came from outside too.
  const checked = parseEvent(serializeEvent({ attributes: restored }), { field: 'event', strict: false });
  return { ...event, attributes: checked.attributes };
}

/** The event that a trigger delivered, in either schema and from either broker. Throws a `PermanentError` for anything else. */
export function exactEvent({ body }: Pick<ReceivedEvent, 'body'>): ExactEvent {
  let event: ExactEvent;
  try {
    event = decode(body);
  } catch (error) {
    throw new PermanentError(`The message is not an event: ${explain(error)}`);
  }
  const format = event.attributes.tracehopformat ?? FORMAT;
  if (Number(format) !== FORMAT)
    throw new PermanentError(`The event is in format ${format}, and this version reads format ${FORMAT}`);
  return event;
}
