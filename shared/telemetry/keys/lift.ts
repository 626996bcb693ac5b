// Puts business keys on operations and on the rows of the messages that they send.
import type { HttpRequest } from '@azure/functions';
import type { Middleware } from '../../core/contracts';
import { inheritedKey, nameKeys, writeKey } from '../../core/keys';
import { observers, type OpenOperation } from '../../core/operation';
import { guard } from '../../core/report';
import { keyText, keyValues } from '../../rows/key-values';
import type { DeclaredKey } from '../../rows/schema';
import type { Span } from '../../core/span';
import { processWide, state } from '../../core/state';
import { hashKey } from './hash';
import { toKeys, type Key, type KeyOptions } from './options';
import { MAX_PAYLOAD_BYTES, opened, valuesAt } from './path';

const keys = processWide<Key[]>('keys', () => []);
const HASHED = /^sha256:[0-9a-f]{32}$/;

/** For the start-up row, so that `tracehop redrive` can tell which order a dead letter belongs to. */
export const keyPaths = (): DeclaredKey[] =>
  keys.map(({ name, places, hash }) => ({
    name,
    paths: places.flatMap(({ from, path }) => (from === 'body' ? [path] : [])),
    hash: hash || undefined,
  }));

function find({ places }: Key, payload: unknown, request?: HttpRequest): string[] | undefined {
  for (const { from, path } of places) {
    const [name = ''] = path;
    const holder =
      from === 'body'
        ? payload
        : from === 'route'
          ? request?.params
          : { [name]: request?.[from === 'query' ? 'query' : 'headers'].get(name) };
    const values = valuesAt(holder, path);
    if (values.length > 0) return values;
  }
  return undefined;
}

const show = ({ hash }: Key, value: string): string => (hash && !HASHED.test(value) ? hashKey(value) : value);
/** Two spellings of a value have one hash. */
const showAll = (key: Key, values: string[]): string[] =>
  key.hash ? [...new Set(values.map((value) => show(key, value)))] : values;

/** A personal value in the route or the query is in the row's address too. */
function hideInAddress(address: string, values: readonly string[]): string {
  const decoded = (part: string): string[] => [
    new URLSearchParams(`a=${part}`).get('a')!,
    new URLSearchParams(`a=${part.replaceAll('+', '%2B')}`).get('a')!,
  ];
  return address.replace(/(?<=[/=])[^/?&#=]+/g, (part) => {
    const value = decoded(part).find((text) => values.includes(text));
    return value === undefined || HASHED.test(value) ? part : hashKey(value);
  });
}

function lift(operation: OpenOperation, payload: unknown): void {
  const { properties, request, span } = operation;
  if (operation.ended) return;
  for (const key of keys) {
    // What the payload says wins over what came in the baggage.
    const values = find(key, payload, request) ?? keyValues(operation, key.name);
    if (values.length === 0) continue;
    const shown = showAll(key, values);
    if (shown.length === 1) {
      properties[key.name] = keyText(shown);
      if (key.name in span.row.properties) delete span.row.properties[key.name];
    } else {
      delete properties[key.name];
      writeKey(span, key.name, shown);
    }
    if (key.hash) span.row.url &&= hideInAddress(span.row.url, values);
  }
  operation.describeKeys();
}

/** Reads a copy, so the handler finds the body unread. */
async function readPayload(request: HttpRequest): Promise<unknown> {
  const reader = (request.clone().body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0, next = await reader.read(); !next.done; next = await reader.read()) {
    chunks.push(next.value);
    if ((size += next.value.length) <= MAX_PAYLOAD_BYTES) continue;
    // The promise settles only once the handler has done with its copy too.
    reader.cancel().catch(() => undefined);
    return undefined;
  }
  const body = Buffer.concat(chunks);
  if (/x-www-form-urlencoded/i.test(request.headers.get('content-type') ?? '') && !body.includes('{'))
    return Object.fromEntries(new URLSearchParams(body.toString()));
  return opened(body);
}

const liftFromRequest: Middleware = async function liftKeys(given, next) {
  const operation = given as OpenOperation;
  const { request } = operation;
  if (!request) return next();
  const lifting = guard('reading business keys', async () => {
    lift(operation, undefined);
    const { headers } = request;
    const readable = request.body && !request.bodyUsed && !(Number(headers.get('content-length')) > MAX_PAYLOAD_BYTES);
    if (!readable || !keys.some(({ places }) => places.some(({ from }) => from === 'body'))) return;
    // A body that is cut short is the handler's to notice.
    lift(operation, await readPayload(request).catch(() => undefined));
  });
  // A body of unknown length may be slow to come. Rows wait for the operation's end, so they get its keys all the same.
  if (!request.headers.has('transfer-encoding')) await lifting;
  return next();
};

/** Called once, by `setup()`, after the rest of the configuration. */
export function liftKeys(options: KeyOptions): void {
  keys.push(...toKeys(options));
  if (keys.length === 0) return;
  state.config.keys = keys.map(({ name }) => name);
  state.config.showKey = (name, value) =>
    show(
      keys.find((key) => key.name === name)!,
      value,
    );
  state.config.middleware.unshift(liftFromRequest);
  observers.add((operation, payload) => (operation.request ? undefined : lift(operation, opened(payload))));
}

/** Puts a message's own keys on its `Publish` row, over its operation's. They are passed on with it. */
export function describeKeys(span: Span, message: unknown): void {
  if (keys.length === 0) return;
  guard('reading business keys', () => {
    const payload = opened(message);
    const { operation } = span.anchor;
    for (const key of keys) {
      const values = find(key, payload);
      if (values) writeKey(span, key.name, showAll(key, values));
      else if (operation && !(key.name in operation.properties))
        span.setAttribute(key.name, inheritedKey(operation, key.name));
    }
    nameKeys(span);
  });
}
