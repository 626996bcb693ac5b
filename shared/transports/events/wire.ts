// How an `ExactEvent` crosses brokers unchanged, although the host and the worker rewrite JSON on the way.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { explain } from '../../rows/errors';
import { withinCalendar } from '../common/host-dates';
import { MAX_JSON_DEPTH, parseJson, RawJson } from '../common/http-json';
import type { ReceivedEvent } from '../common/received';
import { serializeEvent, type EventAttributes, type ExactEvent } from './exact-event';
import { PermanentError } from './failures';
import { compact } from '../../rows/encoding/json-text';
import { buildEvent, dataFromBytes, parseEvent, splitEvents } from './parse-events';
import { arrivesUnchanged, hasRewrittenString, isUnreadableByHost, restoreData } from './plain-data';

/** The version of this format, in the attribute `tracehopformat`. An event without it is another publisher's. */
const FORMAT = 1;
/** No topic takes more, so no true copy of an event's data is larger. */
const MAX_COPY_BYTES = 1_048_576;
/** How the CloudEvents bindings for Kafka and AMQP name an attribute among a message's properties. */
const ATTRIBUTE_PROPERTY = /^(?:ce_|cloudEvents[_:])(.+)$/i;

/**
 * The name of an attribute that says where you have stored an event's JSON text. A publisher with `plainData` then
 * sends no second copy of the text, and the receiver passes the stored one to `restoreData()`.
 */
export const DATA_REFERENCE = 'tracehopdataref';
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

type Data = Pick<CloudEventInput, 'data' | 'datacontenttype'> & { tracehopdata?: string };

function dataOnTopic({ attributes, json, bytes }: ExactEvent, plainData: boolean): Data {
  const datacontenttype = attributes.datacontenttype || (bytes && 'application/octet-stream');
  if (json === undefined) return { data: bytes, datacontenttype };
  const parsed: unknown = JSON.parse(json);
  if (arrivesUnchanged(json, parsed)) return { data: parsed, datacontenttype };
  if (!plainData || isUnreadableByHost(json)) return { data: Buffer.from(json), datacontenttype: 'application/json' };
  const tracehopdata = attributes[DATA_REFERENCE] ? undefined : deflateRawSync(json).toString('base64url');
  return { data: new RawJson(json), datacontenttype, tracehopdata };
}

/**
 * JSON data that would be rewritten on the way travels as bytes; or, with `plainData`, as it is, with a deflated copy in
 * `tracehopdata`. The attributes that would be rewritten also travel in `tracehopexact`, as base64url JSON.
 * `tracehoptime` stands in on the topic for a missing `time`, where the SDK would put its clock.
 */
export function toCloudEvent(event: ExactEvent, plainData = false): CloudEventInput {
  const { id, source, type, subject, time, tracehoptime, dataschema, ...extensions } = event.attributes;
  delete extensions.datacontenttype;
  const fragile = Object.entries(event.attributes).filter(
    ([name, value]) =>
      name === 'datacontenttype' ||
      DEAD_LETTER_FIELD.test(name) ||
      value === '' ||
      hasRewrittenString(JSON.stringify(value) ?? ''),
  );
  const tracehopexact = Buffer.from(JSON.stringify({ ...Object.fromEntries(fragile), time })).toString('base64url');
  const { tracehopdata, ...data } = dataOnTopic(event, plainData);
  const date = new Date(withinCalendar(Date.parse(time ?? String(tracehoptime))));
  const head = {
    id,
    source,
    type,
    subject: subject || undefined,
    time: Number.isNaN(date.getTime()) ? undefined : date,
    dataschema: dataschema?.toString(),
  };
  const ours = { tracehopformat: FORMAT, tracehopexact, ...(tracehopdata && { tracehopdata }) };
  return { ...head, ...data, extensionAttributes: { ...extensions, ...ours } };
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

function restoreCopy(event: ExactEvent, copy: unknown): ExactEvent {
  if (typeof copy !== 'string') return event;
  const text = inflateRawSync(Buffer.from(copy, 'base64url'), { maxOutputLength: MAX_COPY_BYTES }).toString();
  parseJson(text, 'event.tracehopdata');
  return restoreData(event, compact(text));
}

function decodeStructured(body: unknown): ExactEvent {
  const texts = splitEvents(new TextDecoder('utf-8', { fatal: true }).decode(bytesOf(body)), MAX_JSON_DEPTH + 1);
  if (texts.length !== 1) throw new Error(`it holds ${texts.length} events, not one`);
  const event = parseEvent(texts[0]!, { field: 'event', strict: false });
  const { tracehopexact, tracehopdata, ...attributes } = event.attributes;
  if (tracehopexact === undefined) return event;
  const exact = JSON.parse(Buffer.from(String(tracehopexact), 'base64url').toString()) as object;
  const restored = { ...attributes, time: undefined, datacontenttype: undefined, ...exact } as EventAttributes;
  // Once more, as what was restored came from outside too.
  const checked = parseEvent(serializeEvent({ attributes: restored }), { field: 'event', strict: false });
  return restoreCopy({ ...event, attributes: checked.attributes }, tracehopdata);
}

/** Binary mode: the attributes are the message's properties, and the body is the data. Gives nothing for another mode. */
function decodeBinary(body: unknown, properties: Record<string, unknown>): ExactEvent | undefined {
  const given = new Map<string, [string, unknown]>();
  for (const [key, value] of Object.entries(properties)) {
    const name = /^content-type$/i.test(key) ? 'datacontenttype' : ATTRIBUTE_PROPERTY.exec(key)?.[1]?.toLowerCase();
    if (name) given.set(name, [key, value instanceof Uint8Array ? Buffer.from(value).toString() : value]);
  }
  const contentType = given.get('datacontenttype')?.[1] as string | undefined;
  // Our own structured messages name their type and id in the properties too, but neither of these.
  if (!(given.has('specversion') || given.has('source')) || /^application\/cloudevents/i.test(contentType ?? ''))
    return undefined;
  const bytes = bytesOf(body ?? '');
  const data = bytes.length === 0 ? {} : dataFromBytes(bytes, contentType ?? 'application/json');
  return buildEvent(given, data, { field: 'properties', strict: false });
}

/**
 * The event that a trigger delivered: from either broker, in either schema, and from a hub in binary mode too, as Kafka
 * producers send it. Throws a `PermanentError` for anything else.
 */
export function exactEvent({ body, properties }: Pick<ReceivedEvent, 'body' | 'properties'>): ExactEvent {
  let event: ExactEvent;
  try {
    event = (properties && decodeBinary(body, properties)) ?? decodeStructured(body);
  } catch (error) {
    throw new PermanentError(`The message is not an event: ${explain(error)}`);
  }
  const format = event.attributes.tracehopformat ?? FORMAT;
  if (Number(format) !== FORMAT)
    throw new PermanentError(`The event is in format ${format}, and this version reads format ${FORMAT}`);
  return event;
}
