import {
  request,
  type ClientRequest,
  type IncomingMessage,
  type OutgoingHttpHeaders,
  type RequestOptions,
  type ServerResponse,
} from 'node:http';
import type { AddressInfo, Server } from 'node:net';
import type { Readable } from 'node:stream';
import { HttpError } from '../../shared/internal/helpers';

export const LOOPBACK = '127.0.0.1';

/** One of the stack's own routes. */
export interface Route {
  /** Matched against the method and path, as in `GET /_tracehop/status`. */
  pattern: RegExp;
  /** @param groups what the pattern captured */
  serve(request: IncomingMessage, response: ServerResponse, groups: string[], url: URL): void | Promise<void>;
}

/** Another site's page can reach loopback through the user's browser: directly, or by pointing its own name at it. */
export function isOwn({
  headers: { host = '', origin, 'sec-fetch-site': site, 'sec-fetch-dest': destination },
}: IncomingMessage): boolean {
  const embedded = (site === 'cross-site' || site === 'same-site') && destination !== 'document';
  return (
    /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/i.test(host) &&
    (origin === undefined || origin === `http://${host}`) &&
    !embedded
  );
}

export function listen(server: Server, port = 0): Promise<number> {
  return new Promise((resolve, reject) => {
    server
      .once('error', reject)
      .listen({ port, host: LOOPBACK, backlog: 4096 }, () => resolve((server.address() as AddressInfo).port));
  });
}

export async function readBody(message: IncomingMessage, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message as AsyncIterable<Buffer>) if ((size += chunk.length) <= limit) chunks.push(chunk);
  if (size > limit) throw new HttpError(413, `The body is over the limit of ${limit} bytes`);
  return Buffer.concat(chunks);
}

/** The most that the stack's own routes take, which is also the most that any of its brokers does. */
export const MAX_MESSAGE_BYTES = 1_048_576;

export const readText = async (request: IncomingMessage): Promise<string> =>
  new TextDecoder().decode(await readBody(request, MAX_MESSAGE_BYTES));

export function sendJson(
  response: ServerResponse,
  status: number,
  value: unknown,
  headers: OutgoingHttpHeaders = {},
): void {
  response.writeHead(status, {
    'content-type': 'application/json; charset=utf-8',
    'cache-control': 'no-store',
    ...headers,
  });
  response.end(JSON.stringify(value));
}

/** Answers a failure, or cuts a response that has begun. */
export function sendError(response: ServerResponse, error: unknown): void {
  if (response.headersSent) return void response.destroy();
  const { status = 500, options } = error as Partial<HttpError>;
  const detail = error instanceof Error ? error.message : String(error);
  sendJson(response, status, { status, detail }, { 'content-type': 'application/problem+json', ...options?.headers });
}

function relay(answer: IncomingMessage, response: ServerResponse): number {
  const headers = { ...answer.headers };
  for (const name of ['connection', 'keep-alive', 'transfer-encoding']) delete headers[name];
  if (response.headersSent || response.destroyed) answer.destroy();
  else answer.pipe(response.writeHead(answer.statusCode!, headers));
  return response.headersSent ? response.statusCode : answer.statusCode!;
}

/**
 * Streams a request to another server and the answer back, with back-pressure and hang-ups passed both ways.
 * Resolves with the status once the answer has begun.
 * @param beforeRelay holds the answer back until it resolves, and may answer in its place
 */
export function proxy(
  incoming: Readable & Partial<Pick<IncomingMessage, 'method' | 'url' | 'headers'>>,
  response: ServerResponse,
  target: RequestOptions,
  beforeRelay?: (answer: IncomingMessage, outgoing: ClientRequest) => Promise<void>,
): Promise<number> {
  return new Promise((resolve, reject) => {
    if (response.destroyed) throw new Error('The caller hung up');
    const outgoing = request(
      { host: LOOPBACK, method: incoming.method, path: incoming.url, headers: incoming.headers, ...target },
      (answer) => {
        answer.on('error', () => response.socket?.destroySoon());
        if (beforeRelay) void beforeRelay(answer, outgoing).then(() => resolve(relay(answer, response)));
        else resolve(relay(answer, response));
      },
    );
    outgoing.on('error', reject);
    response.once('close', () => {
      if (response.writableFinished && incoming.readableEnded) return;
      // The rest of a refused body is read and dropped, so that the caller gets to see the refusal.
      incoming.unpipe(outgoing).resume();
      // Not before the head has gone out: the worker waits for it.
      if (outgoing.socket) outgoing.socket.destroySoon();
      else outgoing.once('socket', (socket) => setImmediate(() => socket.destroySoon()));
    });
    outgoing.flushHeaders();
    incoming.pipe(outgoing);
  });
}
