import type { InvocationContext } from '@azure/functions';
import type { RemoteContext } from './contracts';
import { askExtractor, fieldsOf } from './extract';
import { OpenOperation } from './operation';
import { PROPERTY } from '../rows/schema';
import { state } from './state';
import type { Inbound, Transport } from './transport';
import { cleanTracestate, formatTraceparent, hasRandomFlag, parseTraceparent } from '../rows/w3c/headers';

let cold = true;

/** Begins the operation for an invocation, in the trace that its input carries. */
export function startInvocation(
  transport: Transport,
  inbound: Inbound,
  invocation: InvocationContext,
  input: unknown,
): OpenOperation {
  const { functionName, options, traceContext, triggerMetadata } = invocation;
  const remote: RemoteContext = inbound.remote ?? askExtractor({ get: fieldsOf(triggerMetadata), body: input }) ?? {};
  const { requestRows, timeoutMs } = state.config.host;
  const root = !remote.traceId;
  const matters = root || requestRows !== 'none' || inbound.hostWritesRow;
  const host = matters ? parseTraceparent(traceContext?.traceParent) : undefined;
  const written = inbound.hostWritesRow || requestRows === 'all' || (requestRows === 'sampled' && host?.sampled);
  const hostRow = written ? host : undefined;
  // With no trace of its own, the work takes the host's, where the host's error logs are.
  if (host && root) {
    remote.traceId = host.traceId;
    remote.traceState = cleanTracestate(traceContext?.traceState);
    remote.random = hasRandomFlag(traceContext!.traceParent!);
  }
  // Where the host's requests are left on, our row is a dependency under the host's, or links to it from the sender's trace.
  const underHostRow = hostRow !== undefined && hostRow.traceId === remote.traceId;
  if (underHostRow) remote.spanId = hostRow.spanId;

  const operation = new OpenOperation({
    name: inbound.name ?? functionName,
    trigger: transport.kind ?? 'other',
    remote,
    root,
    invocation,
    input,
    payload: inbound.payload,
    request: inbound.request,
    deadline: Date.now() + timeoutMs,
  });
  // The portal's invocation list finds a function's rows by operation name and InvocationId.
  operation.operationName = functionName;
  operation.underHostRow = underHostRow;
  if (hostRow && !underHostRow) operation.link(hostRow);
  operation.span
    .setAttribute(PROPERTY.function, functionName)
    .setAttribute(PROPERTY.trigger, transport.faasTrigger ?? options.trigger.type.replace(/trigger$/i, ''))
    .setAttribute(PROPERTY.coldStart, cold)
    .setAttribute(PROPERTY.hostInstanceId, traceContext?.attributes?.HostInstanceId);
  if (traceContext && state.sink && !underHostRow) {
    // Microsoft's samples send this on by hand. The host's span may be in another trace, and has no row in this one.
    const { trace } = operation.span.anchor;
    traceContext.traceParent = formatTraceparent(trace.id, operation.spanId, trace.sampled, trace.random);
    traceContext.traceState = trace.state ?? '';
  }
  cold = false;
  return operation;
}
