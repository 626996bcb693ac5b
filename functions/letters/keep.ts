import { trackMetric } from 'tracehop';
import { exactEvent, serializeEvent, type DeadLetter } from 'tracehop/events';
import { digest, ignoreStatuses } from 'tracehop/storage';
import { settings } from '../gateway/settings';
import { tenantKey } from '../ledger/keys';
import { toBytes } from '../ledger/payloads';
import { markDead } from '../ledger/write';
import { examine, type Contents } from './examine';
import { letters, readLetter, savePart, toMetadata, updateLetter, type Letter } from './letter';
import { indexLetter } from './letter-index';

const namesOf = ({
  id,
  source,
  type,
  subject,
}: Partial<Record<'id' | 'source' | 'type' | 'subject', string>>): Partial<Letter> => ({
  eventId: id,
  source,
  type,
  subject,
});

/** Gives a letter its own copy of a large event, so that it needs nothing of the ledger's, and says what it is about. */
export async function takeContents(name: string, { event, fault, usesPayload }: Contents): Promise<Partial<Letter>> {
  const whole = usesPayload && !fault && event;
  if (whole) await savePart({ name }, 'event', toBytes(whole));
  return { ...(event && namesOf(event.attributes)), parts: whole ? 'event' : 'none' };
}

interface Origin {
  arrivedAt: Date;
  subscriber?: string;
  /** Tells this message from another with the same bytes, where the broker can. */
  position?: string;
}

/** Gives the letter as it is kept. A redelivery has the same name, and finds its letter there. */
async function create(letter: Letter, bytes: Buffer, { position, subscriber }: Origin): Promise<Letter | undefined> {
  const blob = (await letters()).getBlockBlobClient(letter.name);
  const options = { metadata: toMetadata(letter), conditions: { ifNoneMatch: '*' } };
  if (await ignoreStatuses([409, 412], blob.uploadData(bytes, options))) return letter;
  const found = await readLetter(letter.name);
  if (!found?.replayedAt || position || subscriber) return found;
  // The same bytes have been published anew, and have failed anew.
  return (await updateLetter(found, { replayedAt: undefined, reason: letter.reason })) ?? readLetter(letter.name);
}

/** What has no verified sender goes to the anonymous tenant. */
export async function keepLetter(
  { event: received, bytes, reason, hop, trace }: DeadLetter,
  origin: Origin,
): Promise<void> {
  const { arrivedAt, subscriber, position } = origin;
  const contents = await examine(bytes, arrivedAt);
  const { event, sender } = contents;
  const owner = sender ?? { tenant: settings.GATEWAY_ANONYMOUS_TENANT };
  const id = digest(hop, position ?? subscriber ?? '', bytes).slice(0, 32);
  const name = `${tenantKey(owner.tenant)}/${id}`;
  const times = { arrivedAt: arrivedAt.toISOString(), at: new Date().toISOString() };
  const fields = {
    ...namesOf(received),
    ...(await takeContents(name, contents)),
    ...times,
    traceId: trace.traceId,
    spanId: trace.spanId,
  };
  const letter = await create({ ...fields, name, id, hop, reason, subscriber }, bytes, origin);
  if (!letter || letter.replayedAt) return;
  // Data whose sender is not proven stays out of the ledger. An entry that storage refuses must not hold up the hub.
  if (event && !subscriber)
    await ignoreStatuses([400, 413], markDead(sender ? event : { attributes: event.attributes }, owner, reason));
  await indexLetter(letter, { isNew: !letter.replayTraceId });
  trackMetric('gateway.deadLetters', 1, { hop, tenant: owner.tenant, ...(subscriber && { subscriber }) });
}

/** An event in binary mode has its attributes beside its body. Its letter holds both, in CloudEvents' JSON format. */
function wholeMessage({ bytes, event }: DeadLetter): Buffer {
  const read = (message: Parameters<typeof exactEvent>[0]): string | undefined => {
    try {
      return serializeEvent(exactEvent(message));
    } catch {
      return undefined;
    }
  };
  const withProperties = read(event);
  return withProperties === undefined || withProperties === read({ body: bytes }) ? bytes : Buffer.from(withProperties);
}

/** The sink of both triggers. Only the hub's time is the broker's own: an Event Grid event's is its sender's word. */
export function deadLetter(letter: DeadLetter): Promise<void> {
  const { broker, enqueuedAt, partition, sequenceNumber } = letter.event;
  if (broker !== 'eventHub') return keepLetter(letter, { arrivedAt: new Date() });
  const origin = { arrivedAt: new Date(enqueuedAt ?? Date.now()), position: `${partition}/${sequenceNumber}` };
  return keepLetter({ ...letter, bytes: wholeMessage(letter) }, origin);
}
