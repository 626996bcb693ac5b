// What the host hands its worker for a request when HTTP streaming is on: an invocation whose HTTP data is empty, and the
// request itself, proxied to a server in the worker.
import JSON5 from 'json5';
import { isRecord } from '../../core/extract';
import { newSpanId, newTraceId } from '../../core/ids';
import { formatTraceparent, parseTraceparent } from '../../core/w3c';
import type { TriggerInput, TypedData } from '../../host-protocol/rpc';
import { json } from '../../host-protocol/typed-data';
import { queryOf } from './host-input';

/** A request as the host has it. The body is there only where its length was given: the host reads that kind first. */
export interface HostRequest {
  url: string;
  headers: Record<string, string>;
  params: Record<string, string>;
  body?: Uint8Array;
}

/** The host's reader is lenient, and goes by a byte-order mark, whatever the content type. */
function fieldsIn(body: Uint8Array | undefined): [string, TypedData][] {
  const encoding = body?.[0] === 0xff ? 'utf-16le' : body?.[0] === 0xfe ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(body).trim();
  if (!text.startsWith('{')) return [];
  for (const parser of [JSON, JSON5]) {
    try {
      return Object.entries<unknown>(parser.parse(text) as Record<string, unknown>).flatMap(([key, value]) => {
        if (value === null || Array.isArray(value)) return [];
        return [[key, isRecord(value) ? json(value) : { string: String(value as string) }]];
      });
    } catch {
      continue;
    }
  }
  return [];
}

/**
 * The body's keys, the query's and the route's go into one dictionary that ignores letter case and keeps the first
 * spelling. `Query` and `Headers` are added only where that has none, so a caller can put its own in their place.
 */
export function streamedInput({ url, headers, params, body }: HostRequest): TriggerInput {
  const query = queryOf(url);
  const texts = [query, params].flatMap((values) => Object.entries(values));
  const items = new Map<string, [string, TypedData]>();
  for (const [key, value] of [...fieldsIn(body), ...texts.map(([name, string]) => [name, { string }] as const)])
    items.set(key.toLowerCase(), [items.get(key.toLowerCase())?.[0] ?? key, value]);
  for (const [key, value] of Object.entries({ Query: query, Headers: headers }))
    if (!items.has(key.toLowerCase())) items.set(key.toLowerCase(), [key, json(value)]);
  return { data: { http: {} }, triggerMetadata: Object.fromEntries(items.values()) };
}

/** The proxied request has the caller's headers, but for those that a proxy replaces. It always has a `traceparent`. */
export function proxiedRequest(
  { url, headers }: HostRequest,
  invocationId: string,
  worker: string,
): { host: string; port: string; path: string; headers: Record<string, string> } {
  const { host, protocol, pathname, search } = new URL(url);
  const target = new URL(worker);
  const given = { ...headers };
  delete given.connection;
  return {
    host: '127.0.0.1',
    port: target.port,
    path: pathname + search,
    headers: {
      ...given,
      ...(!parseTraceparent(given.traceparent) && { traceparent: formatTraceparent(newTraceId(), newSpanId(), false) }),
      host: target.host,
      'x-ms-invocation-id': invocationId,
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-host': host,
      'x-forwarded-proto': protocol.slice(0, -1),
    },
  };
}
