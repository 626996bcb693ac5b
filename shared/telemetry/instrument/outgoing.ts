import { subscribe } from 'node:diagnostics_channel';
import { errorMonitor } from 'node:events';
import { ClientRequest, type IncomingMessage } from 'node:http';
import { explain } from '../../rows/errors';
import { contextFields } from '../../core/inject';
import { neighbours } from '../../core/neighbours';
import { pin } from '../../core/pipeline';
import { guard, reportOnce } from '../../core/report';
import { toText } from '../../rows/row';
import { activeScope, spanOf, SUPPRESSED } from '../../core/scope';
import { anchorOf, isOurs, Span } from '../../core/span';
import { processWide, state } from '../../core/state';
import { hasForeignProvider } from './opentelemetry';
import { NODE, patch } from './patch';

/** A server that answers with one of these writes rows of its own under the call. */
const TRACED_SERVER = /^(?:request-context|traceresponse|x-correlation-id)$/i;

/** A request with one of these has had its trace headers set by another tool, rather than by the app. */
const OTHER_TOOLS = [
  { header: 'sentry-trace', remedy: "turn off Sentry's propagateTraceparent" },
  { header: 'x-datadog-trace-id', remedy: 'set DD_TRACE_PROPAGATION_STYLE_INJECT=datadog' },
];

interface Call {
  span: Span;
  /** The server was told that this span is its parent. */
  named: boolean;
}

interface Headers {
  /** @param name in lower case */
  get(name: string): string | undefined;
  append(name: string, value: string): void;
}

/** Each may say more on the row of a call that has its answer. A transport whose client speaks plain HTTP adds one. */
export const callDescribers = processWide(
  'call describers',
  () => new Set<(span: Span, rawHeaders: readonly (string | Buffer)[]) => void>(),
);

const calls = new WeakMap<object, Call>();

function begin(request: object, method: string, origin: string, path: string, headers: Headers): Span | undefined {
  const scope = activeScope();
  const active = spanOf(scope);
  const anchor = anchorOf(scope);
  if (!anchor || calls.has(request) || scope.getValue(SUPPRESSED) || (isOurs(active) && active.coversHttp))
    return undefined;
  // dd-trace's uploads, Azure Monitor's poll for settings and its pings for Live Metrics start in some request, and are
  // not marked as telemetry.
  if (
    headers.get('datadog-meta-lang') ||
    origin.endsWith('.sdk.monitor.azure.com') ||
    path.startsWith('/QuickPulseService.svc/')
  )
    return undefined;
  const forwarded = headers.get('traceparent');
  // The app's own instrumentation got here first, and writes the row.
  if (forwarded && hasForeignProvider() && neighbours.sharing().seenByUs) return undefined;

  const span = new Span('dependency', `${method} ${path.split('?', 1)[0]}`, anchor);
  Object.assign(span.row, { type: 'HTTP', target: origin.slice(origin.indexOf('//') + 2), url: origin + path });
  const named = forwarded === undefined && !state.config.processors.some((processor) => processor.dropsDependencies);
  const tool = OTHER_TOOLS.find(({ header }) => headers.get(header));
  if (forwarded === undefined) {
    for (const [name, value] of Object.entries(contextFields(named ? span.inside : anchor, 'headers'))) {
      const present = headers.get(name.toLowerCase());
      // Baggage is a list that tools share.
      if (present === undefined || (tool && name === 'baggage' && !present.includes(value)))
        headers.append(name, value);
    }
  } else if (tool && !forwarded.includes(anchor.trace.id))
    reportOnce(tool, `another tool's traceparent takes outgoing calls out of their trace: ${tool.remedy}`);
  calls.set(request, { span, named });
  return span;
}

function answered(request: object, status: number, rawHeaders: readonly (string | Buffer)[]): void {
  const call = calls.get(request);
  if (!call || call.span.ended || (status < 200 && status !== 101)) return;
  const { span, named } = call;
  if (rawHeaders.some((name, i) => i % 2 === 0 && TRACED_SERVER.test(name.toString())))
    pin(named ? span : span.anchor.parent);
  span.row.resultCode = String(status);
  span.row.success = status < 400;
  for (const describe of callDescribers) describe(span, rawHeaders);
  span.end();
}

function failed(request: object, error: unknown): void {
  const span = calls.get(request)?.span;
  if (!span || span.ended) return;
  span.row.success = false;
  span.row.resultCode = String((error as NodeJS.ErrnoException | undefined)?.code ?? 0);
  span.setAttribute('error.message', explain(error)).end();
}

interface UndiciMessage {
  request: {
    method: string;
    origin: string | URL;
    path: string;
    headers: string | string[];
    addHeader(name: string, value: string): void;
  };
  response: { statusCode: number; headers: Buffer[] };
  error: unknown;
}

function listen<Message>(channel: string, listener: (message: Message) => void): void {
  subscribe(channel, (message) => guard(`tracing an outgoing call`, () => listener(message as Message)));
}

/** What Node writes a request's head from: its own table, or the list that the caller gave, flat or in pairs. */
type HeaderSource = Record<string, unknown> | unknown[] | null;

/** Gives the headers to write: the same table with ours set, or a longer copy of the caller's list. */
function beginHttp(request: ClientRequest, given: HeaderSource): HeaderSource {
  const list = given && !Array.isArray(given) ? undefined : [...(given ?? [])];
  const paired = Array.isArray(list?.[0]);
  const flat = paired ? list.flatMap((pair) => (pair as unknown[]).slice(0, 2)) : list;
  const get = (name: string): unknown =>
    flat ? flat.find((_, i) => i % 2 === 1 && String(flat[i - 1]).toLowerCase() === name) : request.getHeader(name);
  const headers: Headers = {
    get: (name) => (get(name) === undefined ? undefined : toText(get(name))),
    append: (name, value) =>
      list ? list.push(...(paired ? [[name, value]] : [name, value])) : request.appendHeader(name, value),
  };
  const origin = `${request.protocol}//${toText(get('host') ?? request.host)}`;
  if (!begin(request, request.method, origin, request.path, headers)) return given;
  request.once(errorMonitor, (error: unknown) => failed(request, error));
  request.once('close', () => {
    // An upgrade, and the answer to CONNECT, are announced on no channel.
    const { res } = request as { res?: IncomingMessage };
    if (res?.statusCode) answered(request, res.statusCode, res.rawHeaders);
    failed(request, new Error('The connection closed before an answer'));
  });
  return list ?? given;
}

/** Makes dependency rows of `fetch`, `http` and `https` calls. Nothing here hooks module loading, so ES modules and bundles work. */
export function traceOutgoingCalls(): void {
  listen<UndiciMessage>('undici:request:create', ({ request }) => {
    // Older undici keeps the headers as one string, newer as names and values in turn.
    const { headers } = request;
    const flat =
      typeof headers === 'string' ? headers.split('\r\n').flatMap((line) => line.split(/: (.*)/, 2)) : headers;
    begin(request, request.method, new URL(request.origin).origin, request.path, {
      get: (name) => flat.find((_, i) => i % 2 === 1 && flat[i - 1]!.toLowerCase() === name)?.toString(),
      append: (name, value) => request.addHeader(name, value),
    });
  });
  listen<UndiciMessage>('undici:request:headers', ({ request, response }) =>
    answered(request, response.statusCode, response.headers),
  );
  listen<UndiciMessage>('undici:request:error', ({ request, error }) => failed(request, error));

  // Node 20's channels all fire after the head is written. Every request passes here first, also one whose head is
  // written as it is made: with `Expect`, or with its headers as a list.
  const prototype = ClientRequest.prototype as ClientRequest & {
    _storeHeader: (this: ClientRequest, firstLine: string, headers: HeaderSource) => void;
  };
  patch(NODE, 'calls made with http and https are not traced', prototype, {
    _storeHeader: (writeHead) =>
      function (firstLine, headers) {
        writeHead.call(this, firstLine, guard('tracing an outgoing call', () => beginHttp(this, headers)) ?? headers);
      },
  });
  listen<{ request: ClientRequest; response: IncomingMessage }>(
    'http.client.response.finish',
    ({ request, response }) => answered(request, response.statusCode ?? 0, response.rawHeaders),
  );
}
