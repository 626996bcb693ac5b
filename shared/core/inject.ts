import type { Context } from '@opentelemetry/api';
import type { Anchor, RowOwner } from './anchor';
import { baggageOf } from '../rows/w3c/baggage';
import { inheritedKey } from './keys';
import { pin } from './pipeline';
import { activeScope, operationOf } from './scope';
import { anchorOf } from './span';
import { state } from './state';
import { formatBaggage, formatTraceparent } from '../rows/w3c/headers';

/**
 * Where the context is written, which decides the names that it goes under: HTTP headers, CloudEvents attributes, a JSON
 * body, or an AMQP message's application properties.
 */
export type Destination = 'headers' | 'attributes' | 'body' | 'properties';

/**
 * An operation's baggage and business keys.
 * @param own a message's own keys, from its `Publish` row
 */
export function withKeys(operation: RowOwner, own: Readonly<Record<string, string>> = {}): Record<string, string> {
  const { baggage } = operation;
  for (const name of state.config.keys) {
    const value = own[name] ?? inheritedKey(operation, name);
    if (value !== undefined) baggage[name] = value;
  }
  return baggage;
}

/** The fields that make the receiver's rows children of the anchor's span. */
export function contextFields(
  { trace, parent, parentId, operation }: Anchor,
  destination: Destination,
  scope: Context = activeScope(),
): Record<string, string> {
  const spanId = parent?.id ?? parentId;
  if (!spanId) return {};
  const traceparent = formatTraceparent(trace.id, spanId, trace.sampled, trace.random);
  const own =
    operation && (destination === 'headers' ? operation.baggage : withKeys(operation, parent?.row.properties));
  // The ambient operation may be another than the anchor's, and its baggage must not go with this one's context.
  const added = [operation, undefined].includes(operationOf(scope)) ? baggageOf(scope) : undefined;
  const baggage = formatBaggage({ ...own, ...added });
  const fields: Record<string, string> = { traceparent };
  if (trace.state) fields.tracestate = trace.state;
  if (baggage) fields.baggage = baggage;
  // The Azure SDKs of every language read this one, and add a span of their own where it is missing.
  if (destination === 'properties') fields['Diagnostic-Id'] = traceparent;
  if (!state.config.legacyCorrelation || destination === 'attributes') return fields;

  if (destination === 'body') return { ...fields, OperationId: trace.id, OperationParentId: spanId };
  if (destination === 'headers') fields['Request-Id'] = `|${trace.id}.${spanId}.`;
  if (baggage) fields['Correlation-Context'] = baggage;
  return fields;
}

/**
 * The current trace context as `traceparent`, `tracestate` and `baggage`, for a transport that tracehop does not cover.
 * Empty outside a trace. Pass them to `continueTrace()` at the other end. A business key goes along only if the option
 * `baggage` names it.
 */
export function traceHeaders(): Record<string, string> {
  const anchor = anchorOf();
  pin(anchor?.parent);
  return anchor ? contextFields(anchor, 'headers') : {};
}
