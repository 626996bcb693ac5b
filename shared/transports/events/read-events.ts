import type { HttpRequest } from '@azure/functions';
import { decodeText, isJsonType, mediaType, readBytes, type BodyOptions } from '../common/http-body';
import { parseJson, readJsonText } from '../common/http-json';
import { HttpError, invalid, type FieldError } from '../common/http-problem';
import type { ExactEvent } from './exact-event';
import { compact } from '../../rows/encoding/json-text';
import { buildEvent, namesOf, parseEvent, splitEvents } from './parse-events';
import { trackRefusal, type EventNames } from './refusals';

/** The limits and checks of `readEvents`. */
export interface ReadOptions extends BodyOptions {
  /** Default 5,000, as Event Grid's. */
  maxEvents?: number;
  /** Your own checks of each event. `field` is what to call it, such as `events[2]`. */
  check?: (event: ExactEvent, field: string) => readonly FieldError[];
}

/**
 * The HTTP binding (3.1.3.2) has a value unquoted first, and then percent-decoded as UTF-8. curl sends UTF-8 as it is,
 * and that arrives as Latin-1.
 */
function decodeHeader(header: string): string {
  const value = /^"((?:[^"\\]|\\.)*)"$/s.exec(header)?.[1]?.replace(/\\(.)/gs, '$1') ?? header;
  let text = value;
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(Buffer.from(value, 'latin1'));
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

const headerAttributes = (request: HttpRequest): [name: string, value: string][] =>
  [...request.headers]
    .filter(([name]) => name.startsWith('ce-'))
    .map(([name, value]) => [name.slice(3), decodeHeader(value)]);

async function readBinary(request: HttpRequest, options: ReadOptions): Promise<ExactEvent> {
  const given = new Map<string, [string, unknown]>(
    headerAttributes(request).map(([name, value]) => [name, [name, value]]),
  );
  const contentType = request.headers.get('content-type');
  const bytes = await readBytes(request, options);
  const json = bytes.length > 0 && isJsonType(contentType) ? decodeText(bytes, contentType) : undefined;
  if (json !== undefined) parseJson(json, 'events[0].data');
  // JSON is held as text from here on, so its charset no longer applies.
  if (contentType)
    given.set('datacontenttype', [
      'Content-Type',
      json === undefined ? contentType : (mediaType(contentType)?.essence ?? contentType),
    ]);
  const data = json !== undefined ? { json: compact(json) } : bytes.length > 0 ? { bytes } : {};
  return buildEvent(given, data, { field: 'events[0]', strict: true });
}

async function readOne(request: HttpRequest, options: ReadOptions): Promise<ExactEvent> {
  try {
    const event = await readBinary(request, options);
    const faults = options.check?.(event, 'events[0]') ?? [];
    if (faults.length > 0) throw invalid(faults);
    return event;
  } catch (error) {
    if (error instanceof HttpError) trackRefusal([Object.fromEntries(headerAttributes(request))], error.message);
    throw error;
  }
}

function readMany(texts: string[], { maxEvents = 5000, check }: ReadOptions): ExactEvent[] {
  if (texts.length === 0) throw invalid([{ field: 'body', message: 'it holds no events' }]);
  if (texts.length > maxEvents) {
    const refusal = new HttpError(413, `body: it holds ${texts.length} events, and the limit is ${maxEvents}`);
    trackRefusal([namesOf(texts[0]!)], refusal.message);
    throw refusal;
  }
  const results = texts.map((text, index): { text: string; event?: ExactEvent; faults: readonly FieldError[] } => {
    const field = `events[${index}]`;
    try {
      const event = parseEvent(text, { field, strict: true });
      return { text, event, faults: check?.(event, field) ?? [] };
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      return { text, faults: error.options.errors ?? [{ field, message: error.message }] };
    }
  });
  const faulty = results.filter(({ faults }) => faults.length > 0);
  if (faulty.length === 0) return results.map(({ event }) => event!);
  const refusal = invalid(faulty.flatMap(({ faults }) => faults));
  const sound = results.filter(({ faults }) => faults.length === 0);
  trackRefusal(
    [...faulty, ...sound].map(({ text }): EventNames => namesOf(text)),
    refusal.message,
  );
  throw refusal;
}

/**
 * Reads CloudEvents (structured, batch or binary) or Event Grid schema, one or many, with their data unchanged. It gives
 * all the events or none: it throws an `HttpError` that names each wrong field, and records the refused events' ids.
 */
export async function readEvents(request: HttpRequest, options: ReadOptions = {}): Promise<ExactEvent[]> {
  const structured = /^application\/cloudevents/i.test(request.headers.get('content-type') ?? '');
  if (!structured && ['ce-specversion', 'ce-id', 'ce-type'].some((name) => request.headers.has(name)))
    return [await readOne(request, options)];
  return readMany(splitEvents(await readJsonText(request, options)), options);
}
