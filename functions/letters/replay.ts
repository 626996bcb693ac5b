// A replay first claims its letter, with a conditional write, so that of several at once only one publishes.
import { setTimeout as sleep } from 'node:timers/promises';
import { trackException } from 'tracehop';
import { trackReplay, withoutTransport, type ExactEvent } from 'tracehop/events';
import { HttpError } from 'tracehop/http';
import type { Sender } from 'tracehop/identity';
import { topicRefusal } from '../gateway/brokers';
import { republish } from '../gateway/subscribers';
import { unavailable } from '../gateway/unavailable';
import { toBytes } from '../ledger/payloads';
import { forgetDead, markNotReplayed, markReplayed, traceOf } from '../ledger/write';
import { contentsOf } from './examine';
import { readLetter, savePart, updateLetter, type WholeLetter } from './letter';
import { indexLetter } from './letter-index';

/** After this long, the process that claimed a letter is taken to have died. */
const CLAIM_MS = 20_000;

export interface Replayable {
  letter: WholeLetter;
  event: ExactEvent;
  sender: Sender;
}

const conflict = (detail: string): HttpError => new HttpError(409, detail);
const isClaimed = ({ claimedAt }: WholeLetter): boolean => Date.now() - Date.parse(claimedAt ?? '') < CLAIM_MS;

/** Throws a 409 for a letter that cannot be replayed. */
export async function replayable(letter: WholeLetter): Promise<Replayable> {
  const { event, sender, fault } = await contentsOf(letter);
  if (!event || !sender || fault) throw conflict(`This letter cannot be replayed. ${fault}`);
  return { letter, event: withoutTransport(event), sender };
}

/** @param patient waits for another replay of the letter to end or lapse, where it would otherwise throw a 409 */
export async function claim(read: WholeLetter, patient: boolean): Promise<WholeLetter> {
  for (let letter: WholeLetter | undefined = read; ; letter = await readLetter(read.name)) {
    if (!letter) throw new HttpError(404, 'This letter has been discarded');
    if (letter.replayedAt) {
      // A replay may have been cut off before it could tell the index.
      await indexLetter(letter);
      throw conflict(`This letter was replayed at ${letter.replayedAt}`);
    }
    if (isClaimed(letter) && !patient) throw conflict('This letter is being replayed');
    const claimed = isClaimed(letter)
      ? await sleep(1000, undefined)
      : await updateLetter(letter, { claimedAt: new Date().toISOString() });
    if (claimed) return claimed;
  }
}

async function publish({ letter, event, sender }: Replayable, correctedBy: string | undefined): Promise<void> {
  const { subscriber } = letter;
  try {
    if (correctedBy) await savePart(letter, 'corrected', toBytes(event));
    if (!subscriber) await markReplayed(event, sender, correctedBy);
    await republish(event, sender, new Date(letter.arrivedAt), subscriber);
  } catch (error) {
    await updateLetter(letter, { claimedAt: undefined }).catch(trackException);
    if (!subscriber) await markNotReplayed(event, sender).catch(trackException);
    const refusal = topicRefusal(error);
    if (refusal) throw conflict(`This letter cannot be replayed. Event Grid refused it: ${refusal}`);
    throw unavailable('The event could not be published. It is still a dead letter.', error);
  }
}

/** Publishes a claimed letter's event, or its correction, for the subscriber that it failed at. Gives the replay's trace. */
export async function replay(original: Replayable, by: string, corrected?: ExactEvent): Promise<string> {
  const { letter, sender } = original;
  const event = corrected ?? original.event;
  trackReplay(event.attributes, { traceId: letter.traceId, spanId: letter.spanId, subscription: letter.subscriber });
  await publish({ ...original, event }, corrected && by);

  const replayTraceId = traceOf(event);
  const done = {
    claimedAt: undefined,
    replayedAt: new Date().toISOString(),
    replayedBy: by,
    replayTraceId,
    correctedBy: corrected && by,
  };
  let current: WholeLetter | undefined = letter;
  while (current && !current.replayedAt)
    current = (await updateLetter(current, done)) ?? (await readLetter(letter.name));
  if (current) await indexLetter(current);
  const renamed = event.attributes.id !== original.event.attributes.id;
  if (renamed && !letter.subscriber) await forgetDead(original.event, sender.tenant);
  return replayTraceId;
}
