import { exactEvent, PermanentError, type ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { senders } from '../gateway/access';
import { checkOut, withPostedData } from '../gateway/claim-check';
import { loadPayload, type PayloadSource } from '../ledger/payloads';
import { readPart, type WholeLetter } from './letter';

/** What can be made of a letter's bytes. With a `fault`, it can never be replayed. */
export interface Contents {
  event?: ExactEvent;
  /** Set where the assertion holds, or there is none. */
  sender?: Sender;
  fault?: string;
  /** Whether the event needs more than the bytes. */
  usesPayload?: boolean;
}

export async function examine(bytes: Buffer, arrivedAt: Date, source: PayloadSource = loadPayload): Promise<Contents> {
  const contents: Contents = {};
  const load: PayloadSource = (path) => ((contents.usesPayload = true), source(path));
  try {
    contents.event = await withPostedData(exactEvent({ body: bytes }), load);
    contents.sender = await senders.verify(contents.event, arrivedAt);
    contents.event = await checkOut(contents.event, contents.sender, load);
    return contents;
  } catch (error) {
    if (!(error instanceof PermanentError)) throw error;
    return { ...contents, fault: error.message };
  }
}

export function contentsOf(letter: WholeLetter): Promise<Contents> {
  const ownCopy: PayloadSource = async () => {
    const body = await readPart(letter, 'event');
    return body && exactEvent({ body });
  };
  return examine(letter.bytes, new Date(letter.arrivedAt), letter.parts === 'event' ? ownCopy : loadPayload);
}
