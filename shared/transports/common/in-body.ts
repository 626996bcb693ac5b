// Trace context in the one reserved field of a JSON object, for messages that have no headers. It is always read, and
// written only with `contextInBody`.
import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { contextFields } from '../../core/inject';
import { PROPERTY } from '../../rows/schema';
import type { Span } from '../../core/span';
import { state } from '../../core/state';
import { mapItems, setField } from './json-field';
import { identify, type MessagingSystem } from './message';
import { endPublish, isPlainObject, startPublish } from './publish';

export const CONTEXT_FIELD = '_tracehop';

/** The object or list that a body is, or holds as JSON text or bytes. */
export function contentOf(body: unknown): unknown {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return body;
  const text = body.toString().trimStart();
  try {
    return text[0] === '{' || text[0] === '[' ? JSON.parse(text) : undefined;
  } catch {
    return undefined;
  }
}

const hasField = (value: unknown): value is Record<string, unknown> =>
  isRecord(value) && Object.hasOwn(value, CONTEXT_FIELD);

function without(value: unknown): unknown {
  if (!hasField(value)) return value;
  const copy = { ...value };
  delete copy[CONTEXT_FIELD];
  return copy;
}

/** One message's body, parted from our field. */
export interface Opened {
  /** As the handler is to see it, in the shape that it came in. The same value where it had no field. */
  body: unknown;
  /** The object or list in `body`, if it holds one. */
  content: unknown;
  /** What the field held. */
  carried?: unknown;
}

/**
 * Takes our field out of one message: an object, or JSON as text or bytes. The argument is not changed.
 * @example const remote = extractContext({ get: fieldsOf(opened.carried), body: opened.content });
 */
export function openBody(body: unknown): Opened {
  const content = contentOf(body);
  if (!hasField(content)) return { body, content };
  const rest = without(content);
  const cut = (text: string): string => setField(text, CONTEXT_FIELD, undefined);
  // Latin-1 gives back the very bytes, also those that are not valid UTF-8.
  const bytes = Buffer.isBuffer(body) && Buffer.from(cut(body.toString('latin1')), 'latin1');
  return {
    body: typeof body === 'string' ? cut(body) : bytes || rest,
    content: rest,
    carried: content[CONTEXT_FIELD],
  };
}

/** The host copies a single message into `triggerMetadata`, key by key and, for a queue, whole. */
export function hideInMetadata({ triggerMetadata }: InvocationContext): void {
  if (!triggerMetadata) return;
  delete triggerMetadata[CONTEXT_FIELD];
  for (const [name, value] of Object.entries(triggerMetadata)) triggerMetadata[name] = openBody(value).body;
}

export interface BodyOptions {
  /** The id that the receiver's row will have, where the body decides it. */
  idOf?: (content: unknown) => string | undefined;
  /** Whether the broker takes a message of this size. One that only our field would push over goes without it. */
  fits?: (message: unknown, original: unknown) => boolean;
}

/** The bytes of a JSON body as it is given, and as the host may indent it, on Windows with two bytes to each line's end. */
export function sizesOf(message: unknown): [given: number, indented: number] {
  const given = typeof message === 'string' ? message : JSON.stringify(message);
  const indented = JSON.stringify(contentOf(message), null, 2).replaceAll('\n', '\r\n');
  return [Buffer.byteLength(given), Buffer.byteLength(indented)];
}

/** Begins one message's `Publish` row, for the caller to end, and gives the message to send. The argument is not changed. */
export function publishInBody<Message>(
  system: MessagingSystem,
  target: string,
  message: Message,
  { idOf, fits }: BodyOptions = {},
): { span: Span; message: Message } {
  const content = contentOf(message);
  const own = hasField(content) ? content[CONTEXT_FIELD] : content;
  const span = startPublish(system, target, { ...identify(content), id: idOf?.(content) }, own, message);

  if (state.config.contextInBody && isPlainObject(content) && !Buffer.isBuffer(message)) {
    const context = contextFields(span.inside, 'attributes');
    const marked =
      typeof message === 'string'
        ? setField(message, CONTEXT_FIELD, context)
        : { ...content, [CONTEXT_FIELD]: context };
    if (fits?.(marked, message) ?? true) return { span, message: marked as Message };
  }
  if (!extractContext({ get: fieldsOf(own), body: own }).traceId) span.setAttribute(PROPERTY.context, 'none');
  return { span, message };
}

/**
 * Gives what an output binding is to send, with a `Publish` row for each message. The host splits a list one level, also
 * one given as JSON text, and sends after the handler has returned: a row shows the hand-over only.
 */
export function publishBodies(system: MessagingSystem, target: string, value: unknown, options?: BodyOptions): unknown {
  const publish = <Message>(given: Message): Message => {
    const { span, message } = publishInBody(system, target, given, options);
    endPublish(span.setAttribute(PROPERTY.via, 'output binding'));
    return message;
  };
  if (Array.isArray(value)) return value.map(publish);
  return typeof value === 'string' && Array.isArray(contentOf(value)) ? mapItems(value, publish) : publish(value);
}
