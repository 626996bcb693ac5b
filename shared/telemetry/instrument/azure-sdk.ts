import {
  useInstrumenter,
  type Instrumenter,
  type InstrumenterSpanOptions,
  type TracingContext,
  type TracingSpan,
} from '@azure/core-tracing';
import type { Anchor } from '../../core/anchor';
import { explain } from '../../rows/errors';
import { contextFields } from '../../core/inject';
import { pin } from '../../core/pipeline';
import { toText } from '../../rows/row';
import { guard } from '../../core/report';
import { activeScope, SPAN, spanOf, SUPPRESSED } from '../../core/scope';
import { anchorOf, isOurs, Span } from '../../core/span';
import { processWide, state } from '../../core/state';
import { beginCall, endCall, watchRequest } from './sdk-requests';

const STORAGE_TYPES: Record<string, string> = {
  '@azure/data-tables': 'Azure table',
  '@azure/storage-blob': 'Azure blob',
  '@azure/storage-queue': 'Azure queue',
};

const nothing = (): void => undefined;
/** A span that leaves no row. */
export const SILENT: TracingSpan = {
  end: nothing,
  isRecording: () => false,
  recordException: nothing,
  setAttribute: nothing,
  setStatus: nothing,
};

/** Gives an SDK's span a meaning of its own, or `undefined` for the usual row. */
export type SpanOwner = (
  name: string,
  options: InstrumenterSpanOptions,
  where: { scope: TracingContext; anchor: Anchor },
) => ReturnType<Instrumenter['startSpan']> | undefined;

const owners = processWide('sdkSpanOwners', () => new Map<string, SpanOwner>());

/** Lets a transport's `install` decide what becomes of the spans that its SDK starts within a trace. */
export function ownSdkSpans(packageName: string, owner: SpanOwner): void {
  owners.set(packageName, owner);
}

/** What the SDK's HTTP layer learns goes on the row of the call that it serves. */
function describe(span: Span, name: string, value: unknown): void {
  const { row } = span;
  if (name === 'http.url') {
    row.url = String(value);
    row.target = URL.canParse(row.url) ? new URL(row.url).host : undefined;
  } else if (name === 'http.status_code') row.resultCode = String(value);
  else if (name === 'net.peer.name') row.target = String(value);
  else if (name === 'az.namespace' && value) row.type ??= toText(value);
  else if (name === 'serviceRequestId' || name.startsWith('messaging.')) span.setAttribute(name, value);
  // The row of a message's receiver will be a child of this one. A broker's SDK says so by attribute or by namespace.
  if (name.startsWith('messaging.') || (name === 'az.namespace' && row.type?.includes('.Messaging.'))) pin(span);
}

function adapt(span: Span, outermost: boolean): TracingSpan {
  return {
    isRecording: () => true,
    setAttribute: (name, value) => describe(span, name, value),
    recordException: nothing,
    setStatus(status) {
      if (!outermost || status.status !== 'error') return;
      span.row.success = false;
      if (status.error) span.setAttribute('error.message', explain(status.error));
    },
    end: () => (outermost ? endCall(span) : undefined),
  };
}

/** One row for each SDK call: its inner calls, HTTP requests and retries are folded into it. */
const instrumenter: Instrumenter = {
  startSpan(name, options) {
    const given = options.tracingContext;
    const scope = given && (spanOf(given) || given.getValue(SUPPRESSED)) ? given : activeScope();
    const anchor = scope.getValue(SUPPRESSED) ? undefined : anchorOf(scope);
    if (!anchor) return { span: SILENT, tracingContext: scope };
    const owner = owners.get(options.packageName);
    const owned = owner && guard(`tracing ${options.packageName}`, () => owner(name, options, { scope, anchor }));
    if (owned) return owned;

    const outer = spanOf(scope);
    const folded = isOurs(outer) && outer.coversHttp && !outer.ended;
    const span = folded ? outer : new Span('dependency', name, anchor);
    if (!folded) {
      span.coversHttp = true;
      span.row.type = STORAGE_TYPES[options.packageName];
      beginCall(span, options.packageName, scope);
    }
    for (const [key, value] of Object.entries(options.spanAttributes ?? {})) describe(span, key, value);
    return { span: adapt(span, !folded), tracingContext: scope.setValue(SPAN, span) };
  },
  withContext: (context, callback, ...args) =>
    watchRequest(spanOf(context), args[0], () => state.storage.run(context, callback, ...args)),
  parseTraceparentHeader: () => undefined,
  createRequestHeaders(context?: TracingContext) {
    const anchor = anchorOf(context);
    return anchor ? contextFields(anchor, 'headers') : {};
  },
};

/** The Azure SDKs take an instrumenter directly, which needs no loader hook. */
export function traceAzureSdks(): void {
  useInstrumenter(instrumenter);
}
