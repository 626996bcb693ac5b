import type { InvocationContext } from '@azure/functions';
import type { RemoteContext } from '../core/contracts';
import { extractContext, fieldsOf, isRecord } from '../core/extract';
import { identify, MESSAGING_SYSTEM, type Broker } from './publish';
import type { Span } from '../core/span';

/** The CloudEvents attribute in which our publishers note when they sent an event, in milliseconds since 1970. */
export const SENT_AT = 'tracehopsent';

/** One event as a trigger delivered it, with what the broker knows about it. */
export interface ReceivedEvent {
  broker: Broker;
  /** Parsed JSON, text, or bytes where the trigger has `dataType: 'binary'`. */
  body: unknown;
  type?: string;
  id?: string;
  /** The topic or hub. */
  destination?: string;
  /** Event Hubs application properties. The worker lowers each key's first letter. */
  properties?: Record<string, unknown>;
  partition?: string;
  partitionKey?: string;
  consumerGroup?: string;
  sequenceNumber?: number;
  /** When the broker took it, in milliseconds since 1970. */
  enqueuedAt?: number;
  /** Which delivery this is, from 1, where the platform says. */
  attempt?: number;
}

export interface Arrival {
  event: ReceivedEvent;
  remote: RemoteContext;
}

/** The extension writes .NET `DateTime`s with no zone; they are UTC. */
function toTime(value: unknown): number | undefined {
  if (typeof value !== 'string') return undefined;
  return Date.parse(/(?:Z|[+-]\d\d:?\d\d)$/i.test(value) ? value : `${value}Z`) || undefined;
}

const toLabel = (value: unknown): string | undefined =>
  typeof value === 'string' && value ? value.slice(0, 1024) : undefined;

function peek(body: unknown): unknown {
  if (!Buffer.isBuffer(body)) return body;
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

export function eventGridArrival(body: unknown, attempt?: number): Arrival {
  const parsed = peek(body);
  const fields = isRecord(parsed) ? parsed : {};
  const enqueuedAt = Number(fields[SENT_AT]) || toTime(fields.time ?? fields.eventTime);
  return {
    event: { broker: 'eventGrid', body, ...identify(parsed), destination: toLabel(fields.topic), enqueuedAt, attempt },
    remote: extractContext({ get: fieldsOf(parsed), body: parsed }),
  };
}

/** A batch has its metadata in parallel arrays; a single event has the same names without `Array`. */
export function eventHubArrivals(input: unknown, context: InvocationContext, batch: boolean): Arrival[] {
  const metadata = context.triggerMetadata ?? {};
  const { partitionId, eventHubName, consumerGroup } = Object(
    metadata.triggerPartitionContext ?? metadata.partitionContext,
  ) as Record<string, unknown>;
  const bodies = batch ? (input as unknown[]) : [input];
  // The host leaves empty entries out of a list of strings (`ToRpcStringArray` in Azure/azure-functions-host), be it the
  // partition keys or the bodies. A list that does not line up with the bodies would give an event another's trace.
  const column = (name: string): unknown[] => {
    const values = batch ? ((metadata[`${name}Array`] ?? []) as unknown[]) : [metadata[name]];
    return values.length === bodies.length ? values : [];
  };
  const [allProperties, system, keys, sequenceNumbers, times] = [
    'properties',
    'systemProperties',
    'partitionKey',
    'sequenceNumber',
    'enqueuedTimeUtc',
  ].map(column);
  const destination = toLabel(eventHubName ?? context.options.trigger.eventHubName);

  return bodies.map((body, i) => {
    const properties = isRecord(allProperties![i]) ? allProperties![i] : {};
    // The CloudEvents bindings for AMQP and Kafka.
    const type = toLabel(properties.cloudEvents_type ?? properties['cloudEvents:type'] ?? properties.ce_type);
    const parsed = type && properties.traceparent ? undefined : peek(body);
    const named = identify(parsed);
    const event: ReceivedEvent = {
      broker: 'eventHub',
      body,
      type: type ?? named.type,
      id: toLabel(properties.cloudEvents_id) ?? named.id,
      destination,
      properties,
      partition: toLabel(partitionId),
      partitionKey: toLabel(keys![i] ?? fieldsOf(system![i])('x-opt-partition-key')),
      consumerGroup: toLabel(consumerGroup),
      sequenceNumber: sequenceNumbers![i] == null ? undefined : toNumber(sequenceNumbers![i]),
      enqueuedAt: toTime(times![i]),
      attempt: context.retryContext && context.retryContext.retryCount + 1,
    };
    return { event, remote: extractContext({ get: fieldsOf(properties), body: parsed }) };
  });
}

/** gRPC's 64-bit integers arrive as `{ low, high }`, their methods lost when the worker copies the metadata. */
function toNumber(value: unknown): number {
  return isRecord(value) ? Number(value.high) * 2 ** 32 + (Number(value.low) >>> 0) : Number(value);
}

export const handleName = (event: ReceivedEvent): string => `Handle ${event.type ?? event.destination ?? 'event'}`;

/** Puts what is known about an event on its request row, under OpenTelemetry's messaging names. */
export function describeEvent(span: Span, event: ReceivedEvent): void {
  span.row.target = event.destination;
  span
    .setAttribute('messaging.system', MESSAGING_SYSTEM[event.broker])
    .setAttribute('messaging.operation.type', 'process')
    .setAttribute('messaging.destination.name', event.destination)
    .setAttribute('messaging.destination.partition.id', event.partition)
    .setAttribute('messaging.consumer.group.name', event.consumerGroup)
    .setAttribute('messaging.message.id', event.id)
    .setAttribute('messaging.message.delivery_attempt', event.attempt)
    .setAttribute('messaging.eventhubs.message.sequence_number', event.sequenceNumber);
  if (event.enqueuedAt === undefined) return;
  // The measurement that the portal's transaction view draws as time in queue.
  span.row.measurements = { timeSinceEnqueued: Math.max(0, span.row.time - event.enqueuedAt) };
}
