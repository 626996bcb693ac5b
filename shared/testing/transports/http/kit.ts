import { randomUUID } from 'node:crypto';
import { request as send, type IncomingMessage, type RequestOptions } from 'node:http';
import { untraced } from '../../../core/scope';
import { state } from '../../../core/state';
import type { FunctionMetadata } from '../../../transports/common/host-rpc';
import * as worker from '../../host-protocol/worker';
import { call, type CallOptions, type CallResult } from '../../call';
import { canBeSent, httpAnswer, httpInput } from './host-input';
import { createRouter } from '../../../transports/http/host-routes';
import { proxiedRequest, streamedInput, type HostRequest } from './host-streaming';

export interface HttpKit {
  /** Routes a request as the host would. `json` is a body with its content type. A stream is read to its end. */
  request(
    path: string,
    init?: RequestInit & CallOptions & { json?: unknown },
  ): Promise<CallResult & { response: Response }>;
}

type Answered = CallResult & { response: Response };

const HOP_BY_HOP = new Set(['connection', 'keep-alive', 'transfer-encoding', 'date', 'x-ms-invocation-id']);
const ANSWER_WITHIN_MS = 3000;
let capabilities: Promise<Record<string, string>> | undefined;

async function toResponse(answer: IncomingMessage): Promise<Response> {
  const headers = new Headers();
  for (const [name, values] of Object.entries(answer.headersDistinct))
    if (!HOP_BY_HOP.has(name)) for (const value of values!) headers.append(name, value);
  const body = Buffer.concat((await answer.toArray()) as Buffer[]);
  return new Response(body.length > 0 ? body : null, { status: answer.statusCode, headers });
}

function proxy(target: RequestOptions, body: Uint8Array | undefined): Promise<Response | undefined> {
  return new Promise<IncomingMessage>((resolve, reject) =>
    untraced(() =>
      send({ ...target, agent: false }, resolve)
        .on('error', reject)
        .end(body),
    ),
  )
    .then(toResponse)
    .catch(() => undefined);
}

async function callStreamed(
  metadata: FunctionMetadata,
  method: string,
  given: HostRequest,
  options: CallOptions,
  uri: string,
): Promise<Answered> {
  const id = randomUUID();
  const hangUp = new AbortController();
  const target = { ...proxiedRequest(given, id, uri), method, signal: hangUp.signal };
  // The host forwards no header outside ASCII.
  const answering = canBeSent(Object.entries(given.headers)) ? proxy(target, given.body) : Promise.resolve(undefined);
  const [result] = await call(metadata, streamedInput(given), options, id);
  // The invocation is over, so whatever answer there is to be is on its way.
  const timer = setTimeout(() => hangUp.abort(), ANSWER_WITHIN_MS);
  const response = await answering.finally(() => clearTimeout(timer));
  if (!response && hangUp.signal.aborted)
    throw new Error(`${metadata.name} sent no answer, so the host would leave its caller waiting.`, {
      cause: result.error,
    });
  const whole = response && canBeSent(response.headers);
  return { ...result, response: whole ? response : new Response(null, { status: 500 }) };
}

async function callBuffered(
  metadata: FunctionMetadata,
  method: string,
  given: HostRequest,
  options: CallOptions,
): Promise<Answered> {
  const [result, answer] = await call(
    metadata,
    httpInput(method, given.url, given.headers, given.params, given.body),
    options,
  );
  const { body, ...head } = answer ? httpAnswer(metadata, answer) : { status: 500, body: undefined };
  return { ...result, response: new Response(body && Buffer.from(body), head) };
}

export const httpKit: HttpKit = {
  async request(path, { json, user, services, ...init } = {}) {
    const hasJson = json !== undefined;
    const request = new Request(new URL(path, 'http://localhost'), {
      method: hasJson || init.body ? 'POST' : 'GET',
      ...(hasJson && { body: Buffer.from(JSON.stringify(json)) }),
      ...init,
    });
    if (hasJson && !request.headers.has('content-type')) request.headers.set('content-type', 'application/json');
    const { method, url } = request;
    const { host, pathname } = new URL(url);
    const route = createRouter(worker.functions(), state.config.host.routePrefix)(method, pathname);
    if (!route) throw new Error(`No function answers ${method} ${path}.`);

    const body = new Uint8Array(await request.arrayBuffer());
    const given = { url, headers: Object.fromEntries(request.headers), params: route.params, body };
    const { HttpUri } = await (capabilities ??= worker.capabilities());
    if (!HttpUri) return callBuffered(route.metadata, method, given, { user, services });
    const headers = { host, ...given.headers, ...(body.length > 0 && { 'content-length': String(body.length) }) };
    return callStreamed(route.metadata, method, { ...given, headers }, { user, services }, HttpUri);
  },
};
