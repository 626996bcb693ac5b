// Shows a transport the HTTP requests of its Azure SDK. The SDKs' tracing policy hands each request to the instrumenter's
// `withContext` before it is signed (`tracingPolicy.ts` in core-rest-pipeline), so nothing is patched, and ES modules and
// bundles are traced alike.
import type { Context } from '@opentelemetry/api';
import { isRecord } from '../../core/extract';
import { guard } from '../../core/report';
import type { Span } from '../../core/span';
import { processWide, state } from '../../core/state';

/** What we use of core-rest-pipeline's `PipelineRequest`. */
export interface SdkRequest {
  method: string;
  url: string;
  headers: Iterable<[string, string]> & {
    get(name: string): string | undefined;
    set(name: string, value: string | number): void;
  };
  body?: unknown;
}

/** A message that an SDK call is sending. */
export interface Sending {
  /** Its `Publish` row, which takes the place of the call's own. */
  span: Span;
  /** The call keeps its own row too. */
  beside?: boolean;
  /** Given the text of each answer. */
  answered?(text: string): void;
  /** Whether a failure with this status says that nothing was to be sent, so that the call keeps its own row. */
  declined?(status: string | undefined): boolean;
}

/** May change the request. Gives nothing for one that sends no message. */
export type RequestWatcher = (request: SdkRequest, call: Span) => Sending | undefined;

const watchers = processWide('sdkRequestWatchers', () => new Map<string, RequestWatcher>());
const calls = new WeakMap<object, { scope: Context; watcher: RequestWatcher; sending?: Sending }>();

/** For a transport's `install`. The watcher sees a call's requests until one sends a message; the SDK retries with that same request. */
export function watchSdkRequests(packageName: string, watcher: RequestWatcher): void {
  watchers.set(packageName, watcher);
}

/** @param scope the caller's */
export function beginCall(call: Span, packageName: string, scope: Context): void {
  const watcher = watchers.get(packageName);
  if (watcher) calls.set(call, { scope, watcher });
}

const isRequest = (value: unknown): value is SdkRequest =>
  isRecord(value) && typeof value.url === 'string' && isRecord(value.headers);

/** Called with whatever an SDK runs in a span's context. */
export function watchRequest<Result>(span: object | undefined, request: unknown, send: () => Result): Result {
  const watched = span && calls.get(span);
  if (!watched || !isRequest(request)) return send();
  const { scope, watcher } = watched;
  watched.sending ??= guard('tracing a message', () => state.storage.run(scope, watcher, request, span as Span));
  const result = send();
  const { sending } = watched;
  if (sending?.answered && result instanceof Promise)
    result
      .then((answer: { bodyAsText?: string }) => sending.answered?.(answer.bodyAsText ?? ''))
      .catch(() => undefined);
  return result;
}

/** Ends a call's row, or that of the message which it sent. */
export function endCall(call: Span): void {
  const sending = calls.get(call)?.sending;
  const { time, success, resultCode, url, properties } = call.row;
  if (sending && !(success === false && sending.declined?.(resultCode))) {
    const { span } = sending;
    call.dropped = !sending.beside;
    Object.assign(span.row, { success, resultCode, url });
    span.setAttributes(properties).backdate(time);
    span.end();
  }
  call.end();
}
