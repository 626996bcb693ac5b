import { request, type IncomingHttpHeaders, type IncomingMessage, type RequestOptions } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { LOOPBACK } from './http';

/** A call that Azurite has answered. */
export interface StorageCall {
  service: 'Blob' | 'Queue' | 'Table';
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  body: Buffer;
  answer: { status: number; headers: IncomingHttpHeaders; body: Buffer };
}

/** Passes a whole call on and reads the whole answer, which then does not depend on the caller still being there. */
export async function exchange(
  service: StorageCall['service'],
  incoming: IncomingMessage,
  target: RequestOptions,
): Promise<StorageCall> {
  const { method = 'GET', url = '/', headers } = incoming;
  const body = await buffer(incoming);
  const answer = await new Promise<IncomingMessage>((resolve, reject) => {
    request({ host: LOOPBACK, method, path: url, headers, ...target }, resolve)
      .on('error', reject)
      .end(body);
  });
  const endToEnd = { ...answer.headers };
  for (const name of ['connection', 'keep-alive', 'transfer-encoding']) delete endToEnd[name];
  const answered = { status: answer.statusCode!, headers: endToEnd, body: await buffer(answer) };
  return { service, method, url, headers, body, answer: answered };
}
