// What the host hands its worker for a request, and how it reads the answer.
import { stringifySetCookie } from 'cookie';
import {
  outputsOf,
  type FunctionMetadata,
  type HttpData,
  type InvocationResponse,
  type RpcCookie,
  type TriggerInput,
} from '../../../transports/common/host-rpc';
import { json } from '../../host-protocol/typed-data';

/** The host's query ignores the letter case of names, and joins the values of one that is repeated. */
export function queryOf(url: string): Record<string, string> {
  const query = new Map<string, [string, string]>();
  for (const [name, value] of new URL(url).searchParams) {
    const known = query.get(name.toLowerCase());
    query.set(name.toLowerCase(), known ? [known[0], `${known[1]},${value}`] : [name, value]);
  }
  return Object.fromEntries(query.values());
}

/** The host's server sends no header outside ASCII, and answers 500 instead. */
export const canBeSent = (headers: Iterable<readonly [string, unknown]>): boolean =>
  [...headers].every(([, value]) => !/[^\t -~]/.test(String(value)));

export function httpInput(
  method: string,
  url: string,
  headers: Record<string, string>,
  params: Record<string, string>,
  body?: Uint8Array,
): TriggerInput {
  const query = queryOf(url);
  const values = Object.fromEntries(Object.entries(params).map(([name, string]) => [name, { string }]));
  return {
    data: { http: { method, url, headers, query, params, body: body?.length ? { bytes: body } : undefined } },
    triggerMetadata: { ...values, Query: json(query), Headers: json(headers) },
  };
}

function toSetCookie({ name, value, domain, path, expires, secure, httpOnly, maxAge, sameSite }: RpcCookie): string {
  return stringifySetCookie({
    name,
    value,
    domain: domain?.value,
    path: path?.value ?? '/',
    expires: expires && new Date(expires.value.seconds * 1000),
    secure: secure?.value,
    httpOnly: httpOnly?.value,
    maxAge: maxAge?.value,
    sameSite: sameSite === 'explicitNone' ? 'none' : sameSite === 'none' ? undefined : sameSite,
  });
}

/** The answer of an HTTP function that does not stream. No answer at all is a 204. */
export function httpAnswer(
  metadata: FunctionMetadata,
  response: InvocationResponse,
): { status: number; headers: [string, string][]; body?: Uint8Array } {
  const http: HttpData = outputsOf(metadata, response).find(({ data }) => data.http)?.data.http ?? {
    statusCode: '204',
  };
  const cookies = (http.cookies ?? []).map((cookie): [string, string] => ['set-cookie', toSetCookie(cookie)]);
  const body = http.body?.bytes?.length ? http.body.bytes : undefined;
  const headers = [...Object.entries(http.headers ?? {}), ...cookies];
  return canBeSent(headers) ? { status: Number(http.statusCode), headers, body } : { status: 500, headers: [] };
}
