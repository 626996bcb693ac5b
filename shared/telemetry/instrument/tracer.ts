import type { Context, Span as OtelSpan, SpanOptions, TimeInput, Tracer } from '@opentelemetry/api';
import { activeScope, operationOf, SPAN, SUPPRESSED } from '../../core/scope';
import { anchorOf, Span, toEpochMs } from '../../core/span';
import { state } from '../../core/state';
import { joinTrace } from '../../core/trace';

const KIND = { server: 1, client: 2, producer: 3, consumer: 4 };

/** A span begun through OpenTelemetry's API. Its conventional attributes fill Application Insights' columns. */
class ApiSpan extends Span {
  override end(time?: TimeInput): void {
    const { row } = this;
    const first = (...names: string[]): string | undefined => names.map((name) => row.properties[name]).find(Boolean);
    row.url ??= first('url.full', 'http.url', 'db.query.text', 'db.statement');
    row.target ??= first(
      'peer.service',
      'server.address',
      'net.peer.name',
      'messaging.destination.name',
      'db.namespace',
      'db.name',
    );
    row.resultCode ??= first('http.response.status_code', 'http.status_code', 'rpc.grpc.status_code');
    row.type ??=
      first('db.system.name', 'db.system', 'messaging.system', 'rpc.system') ??
      (first('http.request.method', 'http.method') ? 'HTTP' : 'InProc');
    super.end(time);
  }
}

function startSpan(name: string, options: SpanOptions = {}, scope: Context = activeScope()): OtelSpan {
  const anchor = (options.root ? undefined : anchorOf(scope)) ?? { trace: joinTrace(), operation: operationOf(scope) };
  const kind: number | undefined = options.kind;
  const span = new ApiSpan(kind === KIND.server || kind === KIND.consumer ? 'request' : 'dependency', name, anchor);
  span.coversHttp =
    kind === KIND.client && ['http.request.method', 'http.method'].some((key) => options.attributes?.[key]);
  if (options.startTime !== undefined) span.backdate(toEpochMs(options.startTime));
  span.setAttributes(options.attributes ?? {}).addLinks(options.links ?? []);
  span.ended = Boolean(scope.getValue(SUPPRESSED));
  return span;
}

/** Serves OpenTelemetry's API in an app that has no provider of its own. */
export const tracer: Tracer = {
  startSpan,
  startActiveSpan(name: string, ...rest: unknown[]): unknown {
    const work = rest.pop() as (span: OtelSpan) => unknown;
    const [options, scope = activeScope()] = rest as [SpanOptions?, Context?];
    const span = startSpan(name, options, scope);
    return state.storage.run(scope.setValue(SPAN, span), work, span);
  },
};
