import type { HttpResponse, HttpResponseInit } from '@azure/functions';
import type { MutableResponse } from '../../core/contracts';

export const isResponseObject = (result: unknown): result is HttpResponse =>
  typeof (result as HttpResponse | undefined)?.arrayBuffer === 'function';

export const isStream = (body: unknown): body is AsyncIterable<Uint8Array> =>
  typeof body === 'object' && body !== null && Symbol.asyncIterator in body;

/** A handler's result as a response of our own to change: the handler may hand out the same object every time. */
export function toMutableResponse(result: unknown): MutableResponse {
  const given = (result ?? { status: 204 }) as Omit<HttpResponseInit, 'jsonBody'> & { jsonBody?: unknown };
  const { status = 200, body, jsonBody, cookies, enableContentNegotiation } = given;
  const headers = new Headers(given.headers);
  return {
    status,
    headers,
    body: body ?? undefined,
    jsonBody,
    cookies: cookies && [...cookies],
    enableContentNegotiation,
  };
}
