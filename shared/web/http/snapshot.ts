import type { MutableResponse, Operation } from '../../core/contracts';
import { digest } from '../../rows/encoding/digest';
import { PRINCIPAL } from '../identity/principal';
import { toMutableResponse } from '../../transports/http/mutable-response';

/** A whole response, fit to store as JSON. Cookies are left out: they are for one answer only. */
export interface Snapshot {
  status: number;
  headers: [string, string][];
  base64: string;
}

/** Reads a result's body. Gives the snapshot, and a response to send in place of the result. */
export async function takeSnapshot(result: unknown): Promise<[Snapshot, MutableResponse]> {
  const { jsonBody, ...response } = toMutableResponse(result);
  const native =
    jsonBody == null
      ? new Response(response.body as ConstructorParameters<typeof Response>[0])
      : Response.json(jsonBody);
  const contentType = native.headers.get('content-type');
  if (contentType && !response.headers.has('content-type')) response.headers.set('content-type', contentType);
  const body = Buffer.from(await native.arrayBuffer());
  const headers = [...response.headers].filter(([name]) => name !== 'set-cookie');
  return [
    { status: response.status, headers, base64: body.toString('base64') },
    { ...response, body },
  ];
}

export const restoreSnapshot = ({ status, headers, base64 }: Snapshot): MutableResponse => ({
  status,
  headers: new Headers(headers),
  body: Buffer.from(base64, 'base64'),
});

/** Tells one caller from every other, for keys in a shared store. Without a principal, the credentials sent stand in. */
export function callerKey(operation: Operation): string {
  const principal = operation.get(PRINCIPAL);
  const { tenant, sessionId } = operation.actor;
  if (principal) return digest(tenant, principal.tenant, principal.scheme, principal.id);
  const credentials = ['authorization', 'cookie', 'x-api-key', 'x-functions-key', 'x-ms-client-principal'];
  return digest(tenant, sessionId, ...credentials.map((name) => operation.request?.headers.get(name) ?? undefined));
}
