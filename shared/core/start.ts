import type { HttpRequest, InvocationContext } from '@azure/functions';
import type { RemoteContext, TriggerKind } from './contracts';
import { extractContext } from './extract';
import { OpenOperation } from './operation';
import { state } from './state';
import { cleanTracestate, parseTraceparent } from './w3c';
import { Delivery } from '../messaging/delivery';
import { eventGridArrival, eventHubArrivals, handleName, type Arrival } from '../messaging/received';

const KINDS: Record<string, TriggerKind> = {
  httptrigger: 'http',
  eventgridtrigger: 'eventGrid',
  eventhubtrigger: 'eventHub',
};
const FAAS_TRIGGER: Partial<Record<TriggerKind, string>> = { http: 'http', eventGrid: 'pubsub', eventHub: 'pubsub' };

let cold = true;

/** Begins the operation for an invocation, in the trace that its input carries. */
export function startInvocation(invocation: InvocationContext, input: unknown): OpenOperation {
  const { functionName, options, traceContext } = invocation;
  const trigger = KINDS[options.trigger.type.toLowerCase()] ?? 'other';
  const request = trigger === 'http' ? (input as HttpRequest) : undefined;
  const batch =
    Array.isArray(input) && (trigger === 'eventGrid' || !('sequenceNumber' in (invocation.triggerMetadata ?? {})));
  const arrivals = arrivalsOf(trigger, input, invocation, batch);
  const lone = batch ? undefined : arrivals?.[0];

  const remote: RemoteContext = request
    ? extractContext({ get: (name) => request.headers.get(name) ?? undefined })
    : (lone?.remote ?? {});
  const host = parseTraceparent(traceContext?.traceParent);
  const { requestRows, timeoutMs } = state.config.host;
  const hostRow = host && (requestRows === 'all' || (requestRows === 'sampled' && host.sampled)) ? host : undefined;
  // With no trace of its own, the work takes the host's, where the host's error logs are.
  if (host && !remote.traceId) {
    remote.traceId = host.traceId;
    remote.traceState = cleanTracestate(traceContext?.traceState);
  }
  const underHostRow = hostRow !== undefined && hostRow.traceId === remote.traceId;
  if (underHostRow) remote.spanId = hostRow.spanId;

  const route = (options.trigger.route as string | undefined) ?? functionName;
  const name = request
    ? `${request.method} /${state.config.host.routePrefix}${route}`
    : lone
      ? handleName(lone.event)
      : functionName;
  const operation = new OpenOperation({ name, trigger, remote, invocation, input, deadline: Date.now() + timeoutMs });
  // The portal's invocation list finds a function's rows by operation name and InvocationId.
  operation.operationName = functionName;
  operation.underHostRow = underHostRow;
  if (hostRow && !underHostRow) operation.link(hostRow);
  operation.span
    .setAttribute('faas.name', functionName)
    .setAttribute('faas.trigger', FAAS_TRIGGER[trigger] ?? options.trigger.type.replace(/trigger$/i, ''))
    .setAttribute('faas.coldstart', cold)
    .setAttribute('HostInstanceId', traceContext?.attributes?.HostInstanceId);
  cold = false;
  if (request) operation.span.row.url = request.url;
  if (arrivals) new Delivery(operation, arrivals, batch);
  return operation;
}

function arrivalsOf(
  trigger: TriggerKind,
  input: unknown,
  invocation: InvocationContext,
  batch: boolean,
): Arrival[] | undefined {
  if (trigger === 'eventHub') return eventHubArrivals(input, invocation, batch);
  if (trigger === 'eventGrid') return (batch ? (input as unknown[]) : [input]).map((event) => eventGridArrival(event));
  return undefined;
}
