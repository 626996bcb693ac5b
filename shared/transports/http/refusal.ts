import type { HttpResponseInit } from '@azure/functions';

const NOT_ASCII = /[^\t -~]/;

/** Why the library or the host will answer 500 in place of a handler's result, where that can be seen without sending it. */
export function refusalOf(result: NonNullable<unknown>): Error | undefined {
  if (typeof result !== 'object') return new TypeError(`An HTTP handler must return an object, not a ${typeof result}`);
  const { headers } = result as HttpResponseInit;
  if (!headers) return undefined;
  for (const [name, value] of Symbol.iterator in headers
    ? (headers as Iterable<[string, string]>)
    : Object.entries(headers))
    if (NOT_ASCII.test(String(value).trim()))
      return new TypeError(`The response header ${name} is not ASCII, so the host answers 500`);
  return undefined;
}
