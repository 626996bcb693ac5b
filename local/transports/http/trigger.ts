import { randomUUID } from 'node:crypto';
import { Agent, type ClientRequest, type IncomingMessage, type RequestOptions, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError } from '../../../shared/internal/helpers';
import type { FunctionMetadata, InvocationResponse, TriggerInput } from '../../../shared/internal/host';
import { canBeSent, httpAnswer, httpInput } from '../../../shared/testing/transports/http/host-input';
import {
  proxiedRequest,
  streamedInput,
  type HostRequest,
} from '../../../shared/testing/transports/http/host-streaming';
import { proxy, readBody } from '../../stack/http';
import { AppGone, HandlerError } from '../../host/app-process';
import type { Host } from '../../host/host';

/** The host's own limit. */
const MAX_BODY_BYTES = 100 * 1024 * 1024;
const CLIENT_CLOSED = 499;

const agent = new Agent({ keepAlive: true, timeout: 2000 });

/** As a request looks behind Azure's front end, which appends the caller's address and port. */
export function headersOf({ headers, socket }: IncomingMessage): Record<string, string> {
  const flat = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)]));
  const caller = `${socket.remoteAddress}:${socket.remotePort}`;
  return { ...flat, 'x-forwarded-for': [flat['x-forwarded-for'] ?? [], caller].flat().join(', ') };
}

interface Exchange {
  metadata: FunctionMetadata;
  given: HostRequest;
  request: IncomingMessage;
  response: ServerResponse;
  invoke: (
    input: TriggerInput,
    statusOf: (answer: InvocationResponse) => Promise<number>,
  ) => Promise<InvocationResponse>;
}

async function serveBuffered({ metadata, given, request, response, invoke }: Exchange): Promise<void> {
  const input = httpInput(request.method!, given.url, given.headers, given.params, given.body);
  const answer = await invoke(input, async (rpc) => httpAnswer(metadata, rpc).status);
  const { status, headers, body } = httpAnswer(metadata, answer);
  for (const [name, value] of headers) response.appendHeader(name, value);
  response.statusCode = status;
  response.end(body);
}

async function serveStreamed({ given, request, response, invoke }: Exchange, target: RequestOptions): Promise<void> {
  const body = given.body ? Readable.from([given.body]) : request;
  // .NET's client sends the whole request before it reads any of the answer, unless that is a short one.
  const asTheHost = async (answer: IncomingMessage, outgoing: ClientRequest): Promise<void> => {
    while (!outgoing.writableFinished && !outgoing.destroyed && !answer.complete) await sleep(2);
    if (!response.headersSent && !canBeSent(Object.entries(answer.headers))) response.writeHead(500).end();
  };
  const options = { ...target, method: request.method, agent };
  // Nor does it send a header outside ASCII: the worker gets the invocation, and never the request.
  const answering = canBeSent(Object.entries(given.headers))
    ? proxy(body, response, options, asTheHost).catch(() => CLIENT_CLOSED)
    : Promise.resolve(500);
  // However the invocation ends, the host goes on waiting for the worker's answer.
  const failure = await invoke(streamedInput(given), () => answering).then(
    () => undefined,
    (error: unknown) => ({ error }),
  );
  if (failure && !(failure.error instanceof HandlerError)) throw failure.error;
  await answering;
  if (!response.headersSent) response.writeHead(failure ? 500 : 502).end();
}

/** Serves a request from the function whose route it matches. Function keys are not checked, as in Core Tools. */
export async function serveFunction(host: Host, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const app = await host
    .app()
    .catch((error: Error) => Promise.reject(new HttpError(503, `The app cannot load: ${error.message}`)));
  const found = app.route(request.method!, request.url!.split('?', 1)[0]!);
  if (!found) throw new HttpError(404, 'No function has this route. The viewer is at /_tracehop/');
  if (response.destroyed) return;

  const { metadata, params } = found;
  const headers = headersOf(request);
  const { traceparent, tracestate } = headers;
  const url = new URL(`http://${headers.host}${request.url}`).href;
  const invocationId = randomUUID();
  const invoke: Exchange['invoke'] = (input, statusOf) =>
    host.invoke(app, metadata, input, { invocationId, request: { url, traceparent, tracestate, statusOf } });
  const { HttpUri } = app.capabilities;
  const hasLength = 'content-length' in headers;
  const read = hasLength || !HttpUri ? await readBody(request, MAX_BODY_BYTES) : undefined;
  // Without streaming, the host passes on only a body whose length was given.
  const body = hasLength ? read : undefined;
  response.setHeader('request-context', 'appId=cid-v1:local');
  try {
    const given = { url, headers, params, body };
    const exchange = { metadata, given, request, response, invoke };
    await (HttpUri ? serveStreamed(exchange, proxiedRequest(given, invocationId, HttpUri)) : serveBuffered(exchange));
  } catch (error) {
    // A body that has begun is cut by the worker's side of the proxy, after what it had sent.
    if (!response.headersSent) response.writeHead(error instanceof AppGone ? 503 : 500).end();
  }
}
