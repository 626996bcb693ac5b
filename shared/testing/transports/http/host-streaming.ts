// What the host hands its worker for a request when HTTP streaming is on: an invocation whose HTTP data is empty, and the
// request itself, proxied to a server in the worker.
import { decodeFile } from '../../../rows/encoding/text';
import { newSpanId, newTraceId } from '../../../rows/w3c/ids';
import { formatTraceparent, parseTraceparent } from '../../../rows/w3c/headers';
import { bodyKeys, mergeBindingData } from '../../host-protocol/binding-data';
import type { TriggerInput } from '../../../transports/common/host-rpc';
import { json } from '../../host-protocol/typed-data';
import { queryOf } from './host-input';

/** A request as the host has it. The body is there only where its length was given: the host reads that kind first. */
export interface HostRequest {
  url: string;
  headers: Record<string, string>;
  params: Record<string, string>;
  body?: Uint8Array;
}

/** The host reads a header's bytes as UTF-8, where Node reads them as Latin-1. */
const asUtf8 = (headers: Record<string, string>): Record<string, string> =>
  Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, Buffer.from(value, 'latin1').toString()]));

/**
 * The metadata has the body's keys, then the query's and the route's. `Query` and `Headers` are added only where none of
 * those has the name, so a caller can put its own in their place.
 */
export function streamedInput({ url, headers, params, body }: HostRequest): TriggerInput {
  const query = queryOf(url);
  const texts = [query, params].map((values) =>
    Object.fromEntries(Object.entries(values).map(([name, string]) => [name, { string }])),
  );
  // The host's `ReadAsStringAsync` goes by a byte-order mark, whatever the content type.
  const triggerMetadata = mergeBindingData(bodyKeys(body ? decodeFile(body) : ''), ...texts);
  const taken = Object.keys(triggerMetadata).map((key) => key.toLowerCase());
  for (const [key, value] of Object.entries({ Query: query, Headers: asUtf8(headers) }))
    if (!taken.includes(key.toLowerCase())) triggerMetadata[key] = json(value);
  return { data: { http: {} }, triggerMetadata };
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
    // The host decodes all of a path but its slashes, and its proxy encodes what is left.
    path: pathname.replace(/%(2F)/gi, '%25$1') + search,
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
