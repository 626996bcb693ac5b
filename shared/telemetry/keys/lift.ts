// Puts business keys on operations and on the rows of the messages that they send.
import type { HttpRequest } from '@azure/functions';
import type { Middleware } from '../../core/contracts';
import { observers, type OpenOperation } from '../../core/operation';
import { guard } from '../../core/report';
import { PROPERTY } from '../../rows/schema';
import type { Span } from '../../core/span';
import { processWide, state } from '../../core/state';
import { hashKey } from './hash';
import { toKeys, type Key, type KeyOptions } from './options';
import { MAX_PAYLOAD_BYTES, opened, valueAt } from './path';

const keys = processWide<Key[]>('keys', () => []);
const HASHED = /^sha256:[0-9a-f]{32}$/;

/** @param payloads one, or the items of a request's list, which have a key only where they all agree */
function find({ places }: Key, payloads: readonly unknown[], request?: HttpRequest): string | undefined {
  for (const { from, path } of places) {
    const [name = ''] = path;
    const values =
      from === 'body'
        ? payloads.map((payload) => valueAt(payload, path))
        : [
            valueAt(
              from === 'route'
                ? request?.params
                : { [name]: request?.[from === 'query' ? 'query' : 'headers'].get(name) },
              path,
            ),
          ];
    if (values[0] !== undefined && values.every((value) => value === values[0])) return values[0];
  }
  return undefined;
}

/** A personal value in the route or the query is in the row's address too. */
function hideInAddress(address: string, value: string, hash: string): string {
  const decoded = (part: string): string[] => [
    new URLSearchParams(`a=${part}`).get('a')!,
    new URLSearchParams(`a=${part.replaceAll('+', '%2B')}`).get('a')!,
  ];
  return address.replace(/(?<=[/=])[^/?&#=]+/g, (part) => (decoded(part).includes(value) ? hash : part));
}

function lift(operation: OpenOperation, payloads: readonly unknown[]): void {
  const { properties, request, span } = operation;
  for (const key of keys) {
    // What the payload says wins over what came in the baggage.
    const value = find(key, payloads, request) ?? properties[key.name];
    if (value === undefined) continue;
    const shown = key.hash && !HASHED.test(value) ? hashKey(value) : value;
    operation.setProperty(key.name, shown);
    if (shown !== value) span.row.url &&= hideInAddress(span.row.url, value, shown);
  }
  operation.annotate(PROPERTY.keys, state.config.keys.filter((name) => name in properties).join() || undefined);
}

/** Reads a copy, so the handler finds the body unread. */
async function readPayloads(request: HttpRequest): Promise<unknown[]> {
  const reader = (request.clone().body as ReadableStream<Uint8Array>).getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0, next = await reader.read(); !next.done; next = await reader.read()) {
    chunks.push(next.value);
    if ((size += next.value.length) <= MAX_PAYLOAD_BYTES) continue;
    // The promise settles only once the handler has done with its copy too.
    reader.cancel().catch(() => undefined);
    return [];
  }
  const body = Buffer.concat(chunks);
  if (/x-www-form-urlencoded/i.test(request.headers.get('content-type') ?? '') && !body.includes('{'))
    return [Object.fromEntries(new URLSearchParams(body.toString()))];
  return [opened(body)].flat();
}

const liftFromRequest: Middleware = async function liftKeys(given, next) {
  const operation = given as OpenOperation;
  const { request } = operation;
  if (!request) return next();
  const lifting = guard('reading business keys', async () => {
    lift(operation, []);
    const { headers } = request;
    const readable = request.body && !request.bodyUsed && !(Number(headers.get('content-length')) > MAX_PAYLOAD_BYTES);
    if (!readable || !keys.some(({ places }) => places.some(({ from }) => from === 'body'))) return;
    // A body that is cut short is the handler's to notice.
    lift(operation, await readPayloads(request).catch(() => []));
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
  state.config.middleware.unshift(liftFromRequest);
  observers.add((operation, payload) => (operation.request ? undefined : lift(operation, [opened(payload)])));
}

/** Puts a message's own keys on its `Publish` row, over its operation's. They are passed on with it. */
export function describeKeys(span: Span, message: unknown): void {
  if (keys.length === 0) return;
  guard('reading business keys', () => {
    const payloads = [opened(message)];
    for (const key of keys) {
      const value = find(key, payloads);
      span.setAttribute(key.name, value !== undefined && key.hash ? hashKey(value) : value);
    }
    const inherited = span.anchor.operation?.properties ?? {};
    const named = state.config.keys.filter((name) => name in span.row.properties || name in inherited);
    span.setAttribute(PROPERTY.keys, named.join() || undefined);
  });
}
