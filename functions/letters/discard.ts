import { trackDiscard } from 'tracehop/events';
import { ignoreStatuses } from 'tracehop/storage';
import { inParallel } from '../gateway/in-parallel';
import { forgetDead } from '../ledger/write';
import { contentsOf } from './examine';
import { deleteLetter, letterParts, readLetter, type Letter, type WholeLetter } from './letter';
import { unindexLetter } from './letter-index';

/** A part is written just before its letter, or before the letter says that it has it. */
const PART_SETTLES_MS = 86_400_000;

/** Deletes a letter, and the entry of an event that has no other way on. */
export async function discard(letter: WholeLetter, tenant: string, by: string): Promise<void> {
  const { event } = letter.replayedAt || letter.subscriber ? {} : await contentsOf(letter);
  if (event) await forgetDead(event, tenant);
  await deleteLetter(letter);
  const { eventId: id, source, subject, traceId, spanId, subscriber: subscription } = letter;
  // The event of a replayed letter has gone on, and only its record is deleted.
  if (!letter.replayedAt) trackDiscard({ id, source, subject }, { traceId, spanId, subscription }, by);
  await unindexLetter(letter);
}

/** Deletes letters that were replayed long ago, and parts that have no letter. The other letters stay until someone acts. */
export async function sweepLetters(all: readonly Letter[], before: Date): Promise<void> {
  await inParallel(all, async ({ name, replayedAt }) => {
    const letter = new Date(replayedAt ?? NaN) < before ? await readLetter(name) : undefined;
    if (letter?.replayedAt && (await deleteLetter(letter, letter.etag))) await unindexLetter(letter);
  });
  const names = new Set(all.map(({ name }) => name));
  const parts = await letterParts();
  for await (const { name, properties } of parts.listBlobsFlat()) {
    const settled = Date.now() - properties.lastModified.getTime() > PART_SETTLES_MS;
    const owner = name.slice(0, name.lastIndexOf('/'));
    if (settled && !names.has(owner) && !(await readLetter(owner))) await ignoreStatuses([404], parts.deleteBlob(name));
  }
}
