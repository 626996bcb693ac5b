import { HttpResponse, type HttpResponseInit } from '@azure/functions';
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

/** A handler's result with another body, in the shape that it had: a post-invocation hook may go on to use it. */
export function withBody(result: object, body: ReadableStream<Uint8Array>): object {
  if (result instanceof Response) return new Response(body, result);
  return isResponseObject(result) ? new HttpResponse({ ...toMutableResponse(result), body }) : { ...result, body };
}
