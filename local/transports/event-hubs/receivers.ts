// Serves the SDKs' consumers, which is how the real Event Hubs extension reads. They keep their own checkpoints.
import rhea, { type Sender } from 'rhea';
import { HttpError } from '../../../shared/internal/helpers';
import { onGone, refuseLink, sendSettled, supply } from '../../stack/amqp-links';
import { wireFrom } from '../../stack/amqp-messages';
import { amend } from '../../stack/amqp-sections';
import { checkPartition, type EventHubs, type StoredEvent } from './broker';

const ADDRESS = /^([^/]+)\/ConsumerGroups\/([^/]+)\/Partitions\/([^/]+)$/i;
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

function wireFor({ wire, fields, properties, binary = [] }: StoredEvent): string {
  if (wire !== undefined) return wire;
  const bytes = binary.map((key) => [key, Buffer.from(properties[key] as string, 'base64')] as const);
  return wireFrom({ ...fields, application_properties: { ...properties, ...Object.fromEntries(bytes) } });
}

function encode(event: StoredEvent, last: StoredEvent): Buffer {
  const { body, partitionKey, sequenceNumber, enqueuedAt } = event;
  const annotations = {
    'x-opt-sequence-number': rhea.types.wrap_long(sequenceNumber),
    'x-opt-offset': String(sequenceNumber),
    'x-opt-enqueued-time': new Date(enqueuedAt),
    'x-opt-partition-key': partitionKey,
  };
  const deliveryAnnotations = {
    last_enqueued_sequence_number: rhea.types.wrap_long(last.sequenceNumber),
    last_enqueued_offset: String(last.sequenceNumber),
    last_enqueued_time_utc: new Date(last.enqueuedAt),
    runtime_info_retrieval_time_utc: new Date(),
  };
  return amend(Buffer.from(wireFor(event), 'base64'), { annotations, deliveryAnnotations }, body);
}

const levelOf = (link: Sender): number => Number(link.properties?.[OWNER_LEVEL] ?? -1);

export function receivers(hubs: EventHubs): (address: string, link: Sender) => void {
  /** Each link's group and partition. */
  const readers = new Map<Sender, string>();

  /** A receiver with an owner level takes a group's partition from all others, unless one has a higher level. */
  function claim(source: string, link: Sender): void {
    const stolen = {
      condition: 'amqp:link:stolen',
      description: `A receiver with a higher owner level reads ${source}`,
    };
    const others = [...readers].flatMap(([other, read]) => (read === source && other.is_open() ? other : []));
    if (others.some((other) => levelOf(other) > levelOf(link))) refuseLink(link, stolen);
    else if (levelOf(link) >= 0) for (const other of others) other.close(stolen);
    readers.set(link, source);
  }

  return (address, link) => {
    const [source, hub, , partition] = ADDRESS.exec(address) ?? [];
    if (!source) throw new HttpError(404, `${address} is not a partition of a consumer group`);
    let next = startOf(link, hubs.log(hub!, checkPartition(partition!)));
    claim(source.toLowerCase(), link);
    // A hub takes no word from its readers.
    sendSettled(link);
    const wake = supply(link, (most) => {
      const log = hubs.log(hub!, partition!);
      const from = Math.max(0, next - (log[0]?.sequenceNumber ?? 0));
      const events = log.slice(from, from + most);
      for (const event of events) {
        link.send(encode(event, log.at(-1)!), undefined, 0);
        next = event.sequenceNumber + 1;
      }
      return events.length;
    });
    hubs.on('appended', wake);
    onGone(link, () => {
      hubs.off('appended', wake);
      readers.delete(link);
    });
  };
}
