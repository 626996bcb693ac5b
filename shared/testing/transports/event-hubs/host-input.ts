// What the Event Hubs extension hands the worker.
import { withBodyKeys } from '../../host-protocol/binding-data';
import { takesBatches, triggerOf, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import { json, strings, toJsonProperties, toLong } from '../../host-protocol/typed-data';

export interface HubEvent {
  body: Uint8Array;
  properties: Record<string, unknown>;
  partitionKey?: string;
  sequenceNumber: number;
  enqueuedAt: number;
}

export function eventHubInput(
  metadata: FunctionMetadata,
  events: readonly HubEvent[],
  source: { hub: string; partition: string; group: string },
): TriggerInput {
  const binary = triggerOf(metadata).dataType === 'binary';
  const context = json({
    FullyQualifiedNamespace: 'localhost',
    EventHubName: source.hub,
    ConsumerGroup: source.group,
    PartitionId: source.partition,
  });
  const rows = events.map(({ body, properties, partitionKey, sequenceNumber, enqueuedAt }) => {
    // The extension's times have no zone.
    const time = new Date(enqueuedAt).toISOString().slice(0, -1);
    const named = {
      SequenceNumber: sequenceNumber,
      Offset: String(sequenceNumber),
      PartitionKey: partitionKey ?? null,
      EnqueuedTimeUtc: time,
    };
    const annotations = {
      'x-opt-sequence-number': sequenceNumber,
      'x-opt-enqueued-time': `${time}+00:00`,
      'x-opt-partition-key': partitionKey,
    };
    return {
      named,
      text: binary ? '' : Buffer.from(body).toString(),
      Properties: toJsonProperties(properties),
      SystemProperties: Object.assign(annotations, named),
    };
  });
  const shared = { TriggerPartitionContext: context, PartitionContext: context };

  if (!takesBatches(metadata)) {
    const row = rows[0]!;
    const triggerMetadata = {
      ...shared,
      ...(row.named.PartitionKey !== null && { PartitionKey: { string: row.named.PartitionKey } }),
      Offset: { string: row.named.Offset },
      SequenceNumber: json(row.named.SequenceNumber),
      EnqueuedTimeUtc: json(row.named.EnqueuedTimeUtc),
      Properties: json(row.Properties),
      SystemProperties: json(row.SystemProperties),
    };
    if (binary) return { data: { bytes: events[0]!.body }, triggerMetadata };
    return { data: { string: row.text }, triggerMetadata: withBodyKeys(triggerMetadata, row.text) };
  }
  return {
    data: binary
      ? { collectionBytes: { bytes: events.map(({ body }) => body) } }
      : strings(rows.map(({ text }) => text)),
    triggerMetadata: {
      ...shared,
      PartitionKeyArray: strings(rows.map((row) => row.named.PartitionKey)),
      OffsetArray: strings(rows.map((row) => row.named.Offset)),
      SequenceNumberArray: { collectionSint64: { sint64: rows.map((row) => toLong(row.named.SequenceNumber)) } },
      EnqueuedTimeUtcArray: json(rows.map((row) => row.named.EnqueuedTimeUtc)),
      PropertiesArray: json(rows.map((row) => row.Properties)),
      SystemPropertiesArray: json(rows.map((row) => row.SystemProperties)),
    },
  };
}
