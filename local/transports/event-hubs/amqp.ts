// Event Hubs' side of AMQP: sends, and questions about a hub.
import rhea from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import type { AmqpService } from '../../stack/amqp';
import { bodyOf, propertiesOf, wireOf, type Incoming } from '../../stack/amqp-messages';
import { MAX_MESSAGE_BYTES } from '../../stack/http';
import { checkPartition, PARTITIONS, type EventHubs, type Sent } from './broker';
import { receivers } from './receivers';

const { types } = rhea;
const STRING_CODE = 0xa1;
const ADDRESS = /^([^/]*)(?:\/Partitions\/([^/]+))?$/i;

const toSent = (message: Incoming): Sent => ({
  body: bodyOf(message),
  properties: propertiesOf(message),
  wire: wireOf(message),
});

function describe(hubs: EventHubs, { name = '', partition }: Record<string, string | undefined>): object {
  if (partition === undefined) {
    const ids = types.wrap_array(PARTITIONS, STRING_CODE, undefined);
    return { name, created_at: new Date(0), partition_count: types.wrap_int(PARTITIONS.length), partition_ids: ids };
  }
  const log = hubs.log(name, checkPartition(partition));
  const last = hubs.lastSequenceNumber(name, partition);
  return {
    name,
    partition,
    begin_sequence_number: types.wrap_long(log[0]?.sequenceNumber ?? 0),
    last_enqueued_sequence_number: types.wrap_long(last),
    last_enqueued_offset: String(last),
    last_enqueued_time_utc: new Date(log.at(-1)?.enqueuedAt ?? 0),
    is_partition_empty: last < 0,
  };
}

export const amqpService = (hubs: EventHubs): AmqpService => ({
  // A plain AMQP client, which names no library, is taken to mean a hub.
  claims: (client) => !/(?:azsdk-\S*|Messaging\.)service-?bus/i.test(client),
  async take(address, { envelope, messages, bytes }) {
    const [, hub = address, partition] = ADDRESS.exec(address) ?? [];
    if (bytes > MAX_MESSAGE_BYTES) throw new HttpError(413, `The limit is ${MAX_MESSAGE_BYTES} bytes`);
    const partitionKey = envelope.fields.message_annotations?.['x-opt-partition-key'] as string | undefined;
    await hubs.send(hub, messages.map(toSent), { partition: partition && checkPartition(partition), partitionKey });
  },
  manage(_address, { fields: { application_properties: asked = {} } }) {
    if (hubs.faults.strikes('eventHub', 'fail')) throw new HttpError(503, 'eventHub is down (a fault is switched on)');
    return describe(hubs, asked as Record<string, string>);
  },
  read: receivers(hubs),
});
