import type { EventHubProducerClient } from '@azure/event-hubs';
import { connectionPart, onFirstUse, readConnection, type ConnectionOptions } from '../common/connection';
import { ConfigurationError } from '../../rows/errors';
import { identify, type Identity } from '../common/message';
import { startPublish, withContext } from '../common/publish';
import type { Span } from '../../core/span';
import type { ExactEvent } from '../events/exact-event';
import { toHubBody } from '../events/wire';
import { EVENT_HUBS } from './arrivals';

/** An Event Hubs event. An object's body is sent as JSON, and bytes as they are. */
export interface HubMessage {
  body: unknown;
  /** Names the rows. Default: the body's `type` or `eventType`. */
  type?: string;
  properties?: Record<string, unknown>;
  /** Events with one key go to one partition, and so keep their order. */
  partitionKey?: string;
  contentType?: string;
}

/** What an Event Hubs publisher takes: a message, or a CloudEvent. */
export type HubInput = HubMessage | (ExactEvent & { partitionKey?: string });

/**
 * The options of `eventHubPublisher()`. The setting `<connection>` holds a connection string, or
 * `<connection>__fullyQualifiedNamespace` holds the namespace.
 */
export interface EventHubOptions extends ConnectionOptions {
  /** Default: the connection string's `EntityPath`. */
  hub?: string;
}

type Sdk = typeof import('@azure/event-hubs');

/** The SDK's defaults wait 30 seconds between tries. */
const RETRIES = { maxRetries: 2, retryDelayInMs: 300, timeoutInMs: 20_000 };

export function connectHub(options: EventHubOptions): { hub: string; open: () => Promise<EventHubProducerClient> } {
  const connection = readConnection(options, 'fullyQualifiedNamespace', /Endpoint=sb:\/\//i);
  const hub =
    options.hub ?? ('address' in connection ? undefined : connectionPart(connection.connectionString, 'EntityPath'));
  if (!hub) throw new ConfigurationError([`the publisher for ${options.connection} needs a hub's name`]);
  const open = onFirstUse(async () => {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- the client loads on first use
    const Class = (require('@azure/event-hubs') as Sdk).EventHubProducerClient;
    const settings = { retryOptions: RETRIES };
    return 'address' in connection
      ? new Class(connection.address, hub, await connection.credential(), settings)
      : new Class(connection.connectionString, hub, settings);
  });
  return { hub, open };
}

function identifyInput(event: HubInput): Identity {
  if ('attributes' in event) return event.attributes;
  const named = identify(event.body);
  return { ...named, type: event.type ?? named.type };
}

export const startHubPublish = (event: HubInput, hub: string): Span =>
  startPublish(
    EVENT_HUBS,
    hub,
    identifyInput(event),
    'properties' in event ? event.properties : undefined,
    'attributes' in event ? { ...event.attributes, data: event.json ?? event.bytes } : event.body,
  );

/** The event as the SDK takes it, with the span's context in its properties. */
export function toEventData(
  event: HubInput,
  span: Span,
): { body: unknown; contentType?: string; properties: Record<string, unknown> } {
  const { type, id } = identifyInput(event);
  const { body, contentType, properties }: HubMessage =
    'attributes' in event ? { body: toHubBody(event), contentType: 'application/cloudevents+json' } : event;
  const names = { ...(type && { cloudEvents_type: type }), ...(id && { cloudEvents_id: id }) };
  return { body, contentType, properties: { ...names, ...withContext(properties, span, 'properties') } };
}
