import type { Operation } from '../core/contracts';
import { extractContext, fieldsOf } from '../core/extract';
import { withKeys } from '../core/inject';
import { OpenOperation } from '../core/operation';
import { pin } from '../core/pipeline';
import { guard } from '../core/report';
import { PROPERTY } from '../rows/schema';
import { anchorOf } from '../core/span';

/** Where `traceHeaders()` were put: an object of texts or bytes, or anything with `get`, such as `Headers` or a `Map`. */
export type TraceCarrier = Readonly<Record<string, unknown>> | { get(name: string): unknown };

function readerOf(carrier: TraceCarrier | null | undefined): (name: string) => string | undefined {
  if (carrier instanceof Map) return fieldsOf(Object.fromEntries(carrier));
  const { get } = Object(carrier) as { get?: unknown };
  return typeof get === 'function'
    ? (name) => fieldsOf({ [name]: get.call(carrier, name) as unknown })(name)
    : fieldsOf(carrier);
}

/**
 * Runs work as an operation in the trace that a carrier names: the inverse of `traceHeaders()`, for a transport that
 * tracehop does not cover. It links to the current operation, and is its child where the carrier names no trace. What
 * the work throws is recorded and thrown on.
 * @example await continueTrace(job.headers, 'Handle invoice', () => bill(job));
 */
export function continueTrace<T>(
  carrier: TraceCarrier | null | undefined,
  name: string,
  work: (operation: Operation) => T | Promise<T>,
): Promise<T> {
  const here = anchorOf();
  const invocation = here?.operation?.invocation;
  const remote = guard('reading a carrier', () => extractContext({ get: readerOf(carrier), body: carrier })) ?? {};
  const parent = remote.traceId ? undefined : here?.parent;
  if (parent && here?.operation) remote.baggage ??= withKeys(here.operation);
  const operation = new OpenOperation({ name, trigger: 'other', remote, parent, invocation, input: carrier });
  operation.annotate(PROPERTY.function, invocation?.functionName);
  if (!parent && here?.parent) {
    operation.link(here.parent.reference);
    here.parent.link(operation.span.reference);
    pin(here.parent);
  }
  return operation.complete(() => work(operation));
}
