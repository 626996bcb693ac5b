// Serves the SDKs' consumers, which is how the real Event Hubs extension reads. They keep their own checkpoints.
import rhea, { type Message, type Sender } from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import { checkPartition, type EventHubs, type StoredEvent } from './broker';

const ADDRESS = /([^/]+)\/ConsumerGroups\/([^/]+)\/Partitions\/([^/]+)$/i;
const POSITION = /x-opt-(offset|sequence-number|enqueued-time)\s*(>=?)\s*'?(-?\d+|@latest)'?/;
const OWNER_LEVEL = 'com.microsoft:epoch';

/** The first sequence number that a link's filter lets through. An event's offset here is its sequence number. */
function startOf({ source }: Sender, log: readonly StoredEvent[]): number {
  const [filter = "x-opt-offset > '-1'"] = Object.values(source.filter ?? {}) as unknown[];
  const text = String((filter as { value?: unknown }).value ?? filter);
  const [, field, comparison, value] = POSITION.exec(text) ?? [];
  if (!value) throw new HttpError(400, `The starting position "${text}" is not understood`);
  const end = (log.at(-1)?.sequenceNumber ?? -1) + 1;
  if (value === '@latest') return end;
  const least = Number(value) + (comparison === '>' ? 1 : 0);
  if (field === 'enqueued-time') return log.find(({ enqueuedAt }) => enqueuedAt >= least)?.sequenceNumber ?? end;
  if (least > end) throw new HttpError(400, `The ${field} ${value} is past the partition's last event, ${end - 1}`);
  return least;
}

function toMessage(event: StoredEvent, last: StoredEvent): Message {
  const { body, properties, binary = [], fields, partitionKey, sequenceNumber, enqueuedAt } = event;
  const bytes = binary.map((key) => [key, Buffer.from(properties[key] as string, 'base64')] as const);
  return {
    ...fields,
    body: rhea.message.data_section(Buffer.from(body)) as unknown,
    application_properties: { ...properties, ...Object.fromEntries(bytes) },
    message_annotations: {
      'x-opt-sequence-number': rhea.types.wrap_long(sequenceNumber),
      'x-opt-offset': String(sequenceNumber),
      'x-opt-enqueued-time': new Date(enqueuedAt),
      ...(partitionKey !== undefined && { 'x-opt-partition-key': partitionKey }),
    },
    delivery_annotations: {
      last_enqueued_sequence_number: rhea.types.wrap_long(last.sequenceNumber),
      last_enqueued_offset: String(last.sequenceNumber),
      last_enqueued_time_utc: new Date(last.enqueuedAt),
      runtime_info_retrieval_time_utc: new Date(),
    },
  };
}

const levelOf = (link: Sender): number => Number(link.properties?.[OWNER_LEVEL] ?? -1);

export function receivers(hubs: EventHubs): (address: string, link: Sender) => void {
  const readers = new Map<Sender, { source: string; push(): void }>();
  const pushAll = (): void =>
    readers.forEach((reader, link) => (link.is_open() ? reader.push() : readers.delete(link)));
  hubs.on('appended', pushAll);

  /** A receiver with an owner level takes a group's partition from all others, unless one has a higher level. */
  function claim(source: string, link: Sender): void {
    const stolen = {
      condition: 'amqp:link:stolen',
      description: `A receiver with a higher owner level reads ${source}`,
    };
    const others = [...readers].flatMap(([other, reader]) =>
      reader.source === source && other.is_open() ? other : [],
    );
    if (others.some((other) => levelOf(other) > levelOf(link))) link.close(stolen);
    else if (levelOf(link) >= 0) for (const other of others) other.close(stolen);
  }

  return (address, link) => {
    const [source, hub, , partition] = ADDRESS.exec(address) ?? [];
    if (!source) throw new HttpError(404, `${address} is not a partition of a consumer group`);
    let next = startOf(link, hubs.log(hub!, checkPartition(partition!)));
    function push(): void {
      const log = hubs.log(hub!, partition!);
      const first = log[0]?.sequenceNumber ?? 0;
      for (next = Math.max(next, first); next - first < log.length && link.is_open() && link.sendable(); next++)
        link.send(toMessage(log[next - first]!, log.at(-1)!));
    }
    claim(source.toLowerCase(), link);
    readers.set(link, { source: source.toLowerCase(), push });
    // Events go out settled: a hub takes no word from its readers.
    (link as unknown as { local: { attach: { snd_settle_mode: number } } }).local.attach.snd_settle_mode = 1;
    link.on('sendable', push).on('sender_draining', () => {
      push();
      link.set_drained(true);
    });
  };
}
