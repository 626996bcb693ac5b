// Sends the copies. For each letter: note the intent, send, note the acceptance, and only then remove the letter.
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from '../../shared/internal/analysis';
import { announce } from './announce';
import { failedTo } from './brokers/failures';
import type { Brokers } from './brokers/index';
import { showsWork } from './done';
import { isBus, placeKey, type LetterBox } from './letter';
import type { Item } from './plan';
import type { SendRecord } from './record';

/** How many letters are under way at once, and so how many a kill can leave in doubt. */
const AT_ONCE = 8;
const BAR = 20;

/** With its copy's message id. */
export type SentItem = Item & { copy: string };

export interface Tally {
  sent: SentItem[];
  /** How many letters another run or reader had taken by the time that this one came to them. */
  taken?: number;
  /** What ended the run early. */
  failure?: Error;
  /** Application Insights did not take the row that says who sent a poison message. */
  unannounced?: boolean;
}

export interface Sending {
  brokers: Brokers;
  record: SendRecord;
  group?: string;
  /** Letters a second. */
  rate: number;
}

/** Never throws: what has been sent must be told, whatever went wrong. */
export async function sendAll(items: readonly Item[], { brokers, record, group, rate }: Sending): Promise<Tally> {
  const { signal, onProgress } = brokers.watch;
  const tally: Tally = { sent: [] };
  let [due, done] = [0, 0];

  async function sendFrom(box: LetterBox, own: readonly Item[]): Promise<void> {
    const { place } = box;
    const by = await brokers.senderTo(place);
    const ingestion = isBus(place) ? undefined : brokers.ingestionOf(place);
    const held = new Set(await box.hold(own.map(({ letter }) => letter)).catch(failedTo('read', place)));
    // Another run may have had them until now.
    const entries = record.read();
    const isTaken = ({ letter, sent }: Item): boolean =>
      !sent && (!held.has(letter) || entries.get(letter.id)?.copy !== undefined);
    tally.taken = (tally.taken ?? 0) + own.filter(isTaken).length;
    const running = new Set<Promise<void>>();

    async function move(item: Item, wire: string): Promise<void> {
      const { letter, orders, finding } = item;
      let entry = entries.get(letter.id);
      const before = item.sent?.copy ?? entry?.copy;
      if (before === undefined) {
        const traceId = finding?.evidence.findLast((row) => row.traceId && !showsWork(row))?.traceId;
        const about = { place: placeKey(place), group, orders, of: finding?.eventId, traceId };
        record.add((entry = { letter: letter.id, state: 'sending', by, at: Date.now(), ...about }));
        entry.copy = await box.send(wire, { id: letter.id, by, at: entry.at }).catch(failedTo('send', place));
        tally.sent.push({ ...item, copy: entry.copy });
      }
      if (entry) {
        record.add({ letter: letter.id, state: 'sent', copy: (entry.copy ??= before) });
        if (ingestion && !tally.unannounced && !(await announce(entry, ingestion))) tally.unannounced = true;
      }
      await box.remove(letter).catch(failedTo('read', place));
      record.add({ letter: letter.id, state: 'removed' });
      const filled = Math.round((++done / items.length) * BAR);
      onProgress?.(`[${'#'.repeat(filled).padEnd(BAR, '-')}] ${done} of ${items.length}`);
    }

    try {
      // They leave in their order, which a session's messages must keep.
      for (const item of own.filter(({ letter }) => held.has(letter))) {
        if (running.size >= AT_ONCE) await Promise.race(running);
        if (!item.sent) {
          if (due > performance.now()) await sleep(due - performance.now(), undefined, { signal });
          due = Math.max(due, performance.now() - 5) + 1000 / rate;
        }
        signal?.throwIfAborted();
        if (tally.failure) return;
        const moving: Promise<void> = move(item, (await box.read(item.letter)).wire)
          .catch((error: Error) => void (tally.failure ??= error))
          .then(() => void running.delete(moving));
        running.add(moving);
        // The first shows that sending is allowed, and opens the link on which the others keep their order.
        if (tally.sent.at(-1)?.box !== box && !item.sent) await moving;
      }
    } finally {
      await Promise.all(running);
    }
  }

  try {
    const boxes = groupBy(items, ({ box }) => box);
    for (const [box, own] of boxes) if (!tally.failure) await sendFrom(box, own);
  } catch (error) {
    tally.failure ??= error as Error;
  }
  return tally;
}
