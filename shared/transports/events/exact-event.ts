import { digest } from '../../rows/encoding/digest';
import { extractContext, fieldsOf } from '../../core/extract';

/** A CloudEvent's attributes, including its extensions. */
export interface EventAttributes {
  id: string;
  source: string;
  type: string;
  subject?: string;
  /** As it was written, with all its decimals and its offset. */
  time?: string;
  datacontenttype?: string;
  [extension: string]: string | number | boolean | undefined;
}

/** A CloudEvent whose data is kept exactly as it was sent: as `json`, as `bytes`, or neither if it has no data. */
export interface ExactEvent {
  attributes: EventAttributes;
  /** The data's JSON text, less the spacing between its tokens. */
  json?: string;
  bytes?: Buffer;
}

/** Attributes that belong to one leg of the journey, and not to the event. */
const TRANSPORT = /^(?:traceparent|tracestate|baggage|tracehop.*)$/;

/** The event without what tracehop added in transit, such as trace context and the assertion. */
export function withoutTransport(event: ExactEvent): ExactEvent {
  const own = Object.entries(event.attributes).filter(([name, value]) => value !== undefined && !TRANSPORT.test(name));
  return { ...event, attributes: Object.fromEntries(own) as EventAttributes };
}

/** A hash of an event that is the same at every hop. */
export function eventDigest(event: ExactEvent): string {
  const attributes = Object.entries(withoutTransport(event).attributes).sort(([a], [b]) => (a < b ? -1 : 1));
  return digest(...attributes.flat().map(String), event.json, event.bytes);
}

/** The event in CloudEvents' JSON format. */
export function serializeEvent({ attributes, json, bytes }: ExactEvent): string {
  const head = JSON.stringify({ specversion: '1.0', ...attributes, data_base64: bytes?.toString('base64') });
  return json === undefined ? head : `${head.slice(0, -1)},"data":${json}}`;
}

/** The parts of an event that may hold trace context. Its data is parsed only where it might. */
export function carrierOf({ attributes, json }: ExactEvent): object {
  const inData = !attributes.traceparent && json && /traceparent|operation_?id|-id"/i.test(json);
  return { ...attributes, data: inData ? (JSON.parse(json) as unknown) : undefined };
}

/** The id of the trace that an event carries, in any known format. A publisher keeps the event in that trace. */
export function carriedTraceId(event: ExactEvent): string | undefined {
  const body = carrierOf(event);
  return extractContext({ get: fieldsOf(body), body }).traceId;
}
