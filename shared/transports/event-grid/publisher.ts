import { randomUUID } from 'node:crypto';
import {
  connectionPart,
  isLoopback,
  onFirstUse,
  QUICK_RETRIES,
  readConnection,
  TIME_LIMIT,
  type ConnectionOptions,
} from '../common/connection';
import { dataWithContext } from '../common/event-context';
import { startPublish, withContext } from '../common/publish';
import { wire } from '../common/wire';
import { PROPERTY } from '../../rows/schema';
import { untraced } from '../../core/scope';
import type { Span } from '../../core/span';
import { carrierOf, type ExactEvent } from '../events/exact-event';
import { PermanentError } from '../events/failures';
import { Outbox, type Outgoing, type Publisher } from '../events/outbox';
import { toCloudEvent, type CloudEventInput } from '../events/wire';
import { EVENT_GRID, SENT_AT } from './arrival';
import { EXACT_JSON, jsonOf, shieldData } from './exact-json';

/** Event Grid takes 1,048,576 bytes and 5,000 events in a request. */
const MAX_REQUEST_BYTES = 1_040_000;
const MAX_REQUEST_EVENTS = 5000;
/** What the SDK may add: names, a time and a content type. */
const SDK_OVERHEAD = 150;

/** An Event Grid schema event. Its trace context goes into `data`, which must be an object for that. */
export interface EventGridInput {
  eventType: string;
  subject: string;
  dataVersion: string;
  data: unknown;
  id?: string;
  eventTime?: Date;
}

/** An `EventGridPublisherClient` of your own making. */
export interface EventGridClient {
  endpointUrl: string;
  send(events: never[]): Promise<void>;
}

/**
 * The options of `eventGridPublisher()`. The setting `<connection>` holds `Endpoint=<url>;AccessKey=<key>`, or
 * `<connection>__topicEndpointUri` holds the topic's URL.
 */
export type EventGridOptions = (ConnectionOptions | { client: EventGridClient }) & {
  /**
   * Sends the JSON of an `ExactEvent` as plain `data` even where the Functions host would rewrite it (dates, large
   * numbers), with a copy from which `exactEvent` restores it. Default: such data is sent as `data_base64`.
   */
  plainData?: boolean;
};

/** A publisher for one Event Grid topic. */
export interface EventGridPublisher<Event> extends Publisher<Event> {
  /** Throws unless the topic answers and takes our credential. Publishes nothing. */
  check(): Promise<void>;
}

type Input = CloudEventInput | ExactEvent | EventGridInput;
type Message = CloudEventInput | EventGridInput;

/** The bytes that an event takes on a topic, before trace context. */
export function sizeOnTopic(event: Input, { plainData }: { plainData?: boolean } = {}): number {
  const { data, ...rest } = 'attributes' in event ? toCloudEvent(event, plainData) : event;
  const dataSize = data instanceof Uint8Array ? Math.ceil(data.length / 3) * 4 : Buffer.byteLength(jsonOf(data) ?? '');
  return dataSize + Buffer.byteLength(JSON.stringify(rest)) + SDK_OVERHEAD;
}

function connect(
  options: EventGridOptions,
  schema: 'CloudEvent' | 'EventGrid',
): { endpoint: string; open: () => Promise<EventGridClient> } {
  if ('client' in options) return { endpoint: options.client.endpointUrl, open: async () => options.client };
  const connection = readConnection(options, 'topicEndpointUri', /^(?=.*Endpoint=https?:\/\/)(?=.*AccessKey=)/i);
  const endpoint =
    'address' in connection ? connection.address : connectionPart(connection.connectionString, 'Endpoint')!;
  const open = onFirstUse(async () => {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- the client loads on first use
    const sdk = require('@azure/eventgrid') as typeof import('@azure/eventgrid');
    const { AzureKeyCredential, EventGridPublisherClient } = sdk;
    const credential =
      'address' in connection
        ? await connection.credential()
        : new AzureKeyCredential(connectionPart(connection.connectionString, 'AccessKey')!);
    return new EventGridPublisherClient(endpoint, schema, credential, {
      allowInsecureConnection: isLoopback(endpoint),
      retryOptions: QUICK_RETRIES,
      additionalPolicies: [TIME_LIMIT, EXACT_JSON],
    });
  });
  return { endpoint, open };
}

function start(event: Input & { id?: string }, target: string): Span {
  if ('eventType' in event) return startPublish(EVENT_GRID, target, { ...event, type: event.eventType }, event);
  if (!('attributes' in event))
    return startPublish(EVENT_GRID, target, event, { ...event, ...event.extensionAttributes });
  return startPublish(EVENT_GRID, target, event.attributes, carrierOf(event), {
    ...event.attributes,
    data: event.json ?? event.bytes,
  });
}

function build(event: Input, span: Span, plainData: boolean | undefined): Message {
  // Given here, so that the SDK's retries and the row all have the same one.
  const id = ('attributes' in event ? event.attributes.id : event.id) ?? randomUUID();
  span.setAttribute(PROPERTY.messageId, id);
  if ('eventType' in event) return { ...event, id, data: dataWithContext(event.data, span, 'EventGrid') };
  const cloudEvent =
    'attributes' in event
      ? toCloudEvent(event, plainData)
      : { ...event, id, data: dataWithContext(event.data, span, 'CloudEvent') };
  // The SDK would refuse the whole request for either of these.
  const badName = Object.keys(cloudEvent.extensionAttributes ?? {}).find((name) => !/^[a-z0-9]+$/.test(name));
  if (badName !== undefined)
    throw new PermanentError(`The attribute name "${badName}" may hold only lower-case letters and digits`);
  if (cloudEvent.data instanceof Uint8Array) cloudEvent.datacontenttype ||= 'application/octet-stream';
  return {
    ...cloudEvent,
    extensionAttributes: {
      ...withContext(cloudEvent.extensionAttributes, span, 'attributes'),
      [SENT_AT]: String(Date.now()),
    },
  };
}

function intoRequests(all: Outgoing<{ event: Message; size: number }>[]): (typeof all)[] {
  const requests: (typeof all)[] = [];
  let room = 0;
  for (const outgoing of all) {
    if (outgoing.message.size > room || requests.at(-1)?.length === MAX_REQUEST_EVENTS) {
      requests.push([]);
      room = MAX_REQUEST_BYTES;
    }
    requests.at(-1)!.push(outgoing);
    room -= outgoing.message.size;
  }
  return requests;
}

/**
 * A traced publisher for a topic. Its settings are checked at once; `@azure/eventgrid` loads on first use.
 * @example await eventGridPublisher({ connection: 'OrdersTopic' }).publish({ type: 'order.placed', source: '/shop', data })
 */
export function eventGridPublisher(
  options: EventGridOptions & { schema: 'EventGrid' },
): EventGridPublisher<EventGridInput>;
export function eventGridPublisher(
  options: EventGridOptions & { schema?: 'CloudEvent' },
): EventGridPublisher<CloudEventInput | ExactEvent>;
export function eventGridPublisher(
  options: EventGridOptions & { schema?: 'CloudEvent' | 'EventGrid' },
): EventGridPublisher<Input> {
  const { endpoint, open } = connect(options, options.schema ?? 'CloudEvent');
  const { host, pathname } = new URL(endpoint);
  const target = host + pathname.replace(/\/api\/events$/, '');
  const send = async (messages: Message[]): Promise<void> => {
    // The `Publish` rows stand for this call.
    await wire.transmit({ broker: EVENT_GRID.broker, target, messages }, () =>
      untraced(async () =>
        (await open()).send(messages.map((event) => shieldData(event, !('client' in options))) as never[]),
      ),
    );
  };

  return {
    async publish(events) {
      const outbox = new Outbox(events, target);
      const all = outbox.prepare(
        (event) => start(event, target),
        (given, span) => {
          const event = build(given, span, options.plainData);
          const size = sizeOnTopic(event);
          if (size > MAX_REQUEST_BYTES)
            throw new PermanentError(`The event takes ${size} bytes, and Event Grid's limit is ${MAX_REQUEST_BYTES}`);
          return { event, size };
        },
      );
      await Promise.all(
        intoRequests(all).map((request) =>
          outbox.send(request, () => send(request.map(({ message }) => message.event))),
        ),
      );
      outbox.close();
    },
    // A topic has no other call than publishing. One that finds fault with an empty list has let us in.
    check: () =>
      send([]).catch((error: { statusCode?: number }) =>
        error.statusCode === 400 ? undefined : Promise.reject(error as Error),
      ),
  };
}
