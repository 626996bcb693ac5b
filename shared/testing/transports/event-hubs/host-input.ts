// What the Event Hubs extension hands the worker: `EventHubTriggerBindingStrategy.cs` in Azure/azure-sdk-for-net.
import { takesBatches, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import { toDateTime, withBodies } from '../../host-protocol/bodies';
import { json, strings, toJsonProperties } from '../../host-protocol/typed-data';

type AmqpId = string | number | Buffer;

export interface HubEvent {
  body: Uint8Array;
  properties: Record<string, unknown>;
  partitionKey?: string;
  sequenceNumber: number;
  enqueuedAt: number;
  /** The AMQP fields that its sender set. */
  fields?: { message_id?: AmqpId; correlation_id?: AmqpId; content_type?: string };
}

/** The offset is the sequence number here, as the local hubs have no other. */
function systemPropertiesOf({ fields, partitionKey, sequenceNumber, enqueuedAt }: HubEvent): object {
  return {
    'message-id': fields?.message_id,
    'correlation-id': fields?.correlation_id,
    'content-type': fields?.content_type,
    'x-opt-sequence-number': sequenceNumber,
    'x-opt-offset': String(sequenceNumber),
    'x-opt-enqueued-time': `${toDateTime(enqueuedAt)}+00:00`,
    'x-opt-partition-key': partitionKey,
    SequenceNumber: sequenceNumber,
    Offset: sequenceNumber,
    OffsetString: String(sequenceNumber),
    PartitionKey: partitionKey ?? null,
    EnqueuedTimeUtc: toDateTime(enqueuedAt),
  };
}

export function eventHubInput(
  metadata: FunctionMetadata,
  events: readonly HubEvent[],
  source: { hub: string; partition: string; group: string },
): TriggerInput {
  const context = json({
    IsCheckpointingAfterInvocation: true,
    FullyQualifiedNamespace: '127.0.0.1',
    EventHubName: source.hub,
    ConsumerGroup: source.group,
    PartitionId: source.partition,
  });
  const shared = { TriggerPartitionContext: context, PartitionContext: context };
  const bodies = events.map(({ body }) => body);

  if (takesBatches(metadata)) {
    const offsets = strings(events.map(({ sequenceNumber }) => String(sequenceNumber)));
    return withBodies(metadata, bodies, {
      ...shared,
      PartitionKeyArray: strings(events.map(({ partitionKey }) => partitionKey ?? null)),
      OffsetArray: offsets,
      OffsetStringArray: offsets,
      SequenceNumberArray: { collectionSint64: { sint64: events.map(({ sequenceNumber }) => sequenceNumber) } },
      EnqueuedTimeUtcArray: json(events.map(({ enqueuedAt }) => toDateTime(enqueuedAt))),
      PropertiesArray: json(events.map(({ properties }) => toJsonProperties(properties))),
      SystemPropertiesArray: json(events.map(systemPropertiesOf)),
    });
  }
  const event = events[0]!;
  const offset = { string: String(event.sequenceNumber) };
  return withBodies(metadata, bodies, {
    ...shared,
    ...(event.partitionKey !== undefined && { PartitionKey: { string: event.partitionKey } }),
    Offset: offset,
    OffsetString: offset,
    SequenceNumber: json(event.sequenceNumber),
    EnqueuedTimeUtc: json(toDateTime(event.enqueuedAt)),
    Properties: json(toJsonProperties(event.properties)),
    SystemProperties: json(systemPropertiesOf(event)),
  });
}
