// Which letters have been sent before: by this machine's record, by the rows, or by a copy that lies in a queue.
// A letter that counts as sent is removed, so only what shows that the broker accepted its copy counts.
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy } from '../../shared/internal/analysis';
import { EVENT, MEASUREMENT, PROPERTY, type Row } from '../../shared/internal/rows';
import type { RowSource } from '../../shared/internal/sources';
import { SLACK_MS } from './brokers/poison-queue';
import { isBus, type Letter, type LetterBox } from './letter';
import { keysOn, type Sightings } from './peek';
import type { Entry } from './record';

/** The longest wait for the rows of a copy that was on its way when a run was killed. */
const PATIENCE_MS = 30_000;

export interface Sent {
  /** The copy's message id. */
  copy: string;
}

interface Candidate {
  letter: Letter;
  box: LetterBox;
}

/** Only the queue knows a poison message's copy by its id. It is the order's message that was put there in that moment. */
function copyAmong(
  rows: readonly Row[],
  { place }: Letter,
  { orders, at }: Entry,
  taken: ReadonlySet<string>,
): string | undefined {
  const runs = rows.filter(
    (row) =>
      row.kind === 'request' &&
      row.properties[PROPERTY.system] === place.system &&
      row.properties[PROPERTY.destination] === place.destination &&
      [row.traceId, ...keysOn(row)].some((id) => orders.includes(id!)),
  );
  const isCopy = ({ time, measurements }: Row): boolean =>
    time >= at && Math.abs(time - (measurements?.[MEASUREMENT.timeInQueue] ?? NaN) - at) <= SLACK_MS;
  const messages = groupBy(runs, ({ properties }) => properties[PROPERTY.messageId]);
  return [...messages].find(([id, tries]) => id && !taken.has(id) && tries.every(isCopy))?.[0];
}

export async function findSent(
  candidates: readonly Candidate[],
  source: RowSource,
  window: readonly Row[],
  { letters, brokers: { watch } }: Sightings,
  record: ReadonlyMap<string, Entry>,
): Promise<Map<string, Sent>> {
  const sent = new Map<string, Sent>();
  const taken = new Set([...record.values()].flatMap(({ copy }) => copy ?? []));
  const ids = new Set(candidates.map(({ letter }) => letter.id));
  function note(letter: string | undefined, copy: string | undefined): void {
    if (!letter || !copy || !ids.has(letter) || sent.has(letter)) return;
    sent.set(letter, { copy });
    taken.add(copy);
  }
  const doubtful = (): Candidate[] => candidates.filter(({ letter: { id } }) => record.has(id) && !sent.has(id));
  function learn(rows: readonly Row[]): void {
    for (const { name, properties } of rows) {
      const id = properties[PROPERTY.messageId];
      note(name === EVENT.resent ? properties[PROPERTY.letterId] : id, id);
    }
    for (const { letter } of doubtful())
      if (!isBus(letter.place)) note(letter.id, copyAmong(rows, letter, record.get(letter.id)!, taken));
  }

  for (const { letter, copy } of record.values()) note(letter, copy);
  learn([...window, ...letters.keys()]);
  for (const [box, some] of groupBy(doubtful(), (one) => one.box)) {
    const times = new Map(some.map(({ letter }) => [letter, record.get(letter.id)!.at]));
    const copies = await box.findCopies(times).catch(() => new Map<string, string>());
    for (const [letter, copy] of copies) if (!taken.has(copy)) note(letter, copy);
  }
  const texts = doubtful().flatMap(({ letter }) => (isBus(letter.place) ? letter.id : record.get(letter.id)!.orders));
  if (texts.length === 0) return sent;
  watch.onProgress?.('waiting for the rows of copies that the last run may have sent');
  await sleep(Math.min(source.delayMs, PATIENCE_MS), undefined, { signal: watch.signal });
  learn((await source.search(texts, 'exact')).rows);
  return sent;
}
