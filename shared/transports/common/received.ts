import type { RemoteContext } from '../../core/contracts';
import type { OpenOperation } from '../../core/operation';
import { MEASUREMENT, PROPERTY } from '../../rows/schema';
import type { Tries } from '../../core/tries';
import type { Broker, MessagingSystem } from './message';

/** One event or message as a trigger delivered it, with what the broker knows about it. */
export interface ReceivedEvent {
  broker: Broker;
  /** Parsed JSON, text, or bytes where the trigger has `dataType: 'binary'`. */
  body: unknown;
  type?: string;
  id?: string;
  /** A CloudEvent's source. */
  source?: string;
  subject?: string;
  /** The topic, hub, queue or container. */
  destination?: string;
  /** Application properties. The worker lowers each key's first letter. */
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

/** A message, as its transport has read it. */
export interface Arrival {
  system: MessagingSystem;
  event: ReceivedEvent;
  remote: RemoteContext;
  tries?: Tries;
  /** Properties of its row that only this transport has. */
  attributes?: Record<string, unknown>;
}

export const handleName = (event: ReceivedEvent): string => `Handle ${event.type ?? event.destination ?? 'event'}`;

/** Puts what is known about a message on its request row, under OpenTelemetry's messaging names. */
export function describeArrival(operation: OpenOperation, { system, event, tries, attributes }: Arrival): void {
  const { span } = operation;
  operation.setTries({ attempt: tries?.attempt ?? event.attempt, maxAttempts: tries?.maxAttempts, next: tries?.next });
  span.row.target = event.destination;
  // One statement for each name, which V8 makes much faster than one function for all.
  const { properties } = span.row;
  properties[PROPERTY.system] = system.name;
  properties[PROPERTY.operationType] = 'process';
  if (event.destination !== undefined) properties[PROPERTY.destination] = event.destination;
  if (event.partition !== undefined) properties[PROPERTY.partition] = event.partition;
  if (event.consumerGroup !== undefined) properties[PROPERTY.consumerGroup] = event.consumerGroup;
  if (event.id !== undefined) properties[PROPERTY.messageId] = event.id;
  if (event.source !== undefined) properties[PROPERTY.source] = event.source;
  if (event.subject !== undefined) properties[PROPERTY.subject] = event.subject;
  if (attributes) span.setAttributes(attributes);
  if (event.enqueuedAt === undefined) return;
  span.row.measurements = { [MEASUREMENT.timeInQueue]: Math.max(0, span.row.time - event.enqueuedAt) };
}
