// Whether a reader takes all that is sent its way, as the pattern of what it took and missed shows.
import type { Message, Task } from '../link/graph';

/** How many traces a piece of work stands for, where the rows are a selection. */
export type Weigh = (node: Message | Task) => number;

/** When the messages that one stands for were sent, in milliseconds after it. */
export type Shift = (message: Message) => readonly number[];

/** `all`: silence is a stop. `likely`: it may be, or a filter may have left the message out. `some`: it is no sign. */
export type Share = 'all' | 'likely' | 'some';

/** A filter leaves gaps all over. A fault leaves few, however long: one lost message, or an outage. */
const TAKEN_PER_GAP = { all: 25, likely: 4 };

export interface Tally {
  took: number;
  missed: number;
  gaps: number;
  /** The misses before its first message, and when that was sent. */
  before: number;
  first: number;
}

export function tally(messages: readonly Message[], shift: Shift, isTaken: (message: Message) => boolean): Tally {
  const counts: Tally = { took: 0, missed: 0, gaps: 0, before: 0, first: Infinity };
  const sent = messages.flatMap((message) => {
    const taken = isTaken(message);
    return shift(message).map((ms) => ({ time: message.send.time + ms, taken }));
  });
  let inGap = false;
  for (const { time, taken } of sent.sort((a, b) => a.time - b.time)) {
    if (taken && counts.took === 0) [counts.before, counts.first] = [counts.missed, time];
    if (!taken && !inGap) counts.gaps++;
    counts[taken ? 'took' : 'missed']++;
    inGap = !taken;
  }
  return counts;
}

/** @param lossy its app has lost rows, so the gaps may be theirs */
function shareOf({ took, missed, gaps }: Tally, lossy: boolean): Share {
  if (took >= TAKEN_PER_GAP.all * gaps) return 'all';
  return took >= TAKEN_PER_GAP.likely * gaps || (took >= missed && (gaps === 1 || lossy)) ? 'likely' : 'some';
}

/**
 * The share of one subscriber that may have a filter, and the time of the first message that it answers for. One that
 * began late answers for none before it began or was declared, unless a few are all that it missed.
 */
export function subscribersShare(counts: Tally, lossy: boolean, declaredAt = Infinity): { share: Share; from: number } {
  const { took, missed, gaps, before, first } = counts;
  const from = before <= Math.max(1, took / 20) ? -Infinity : Math.min(first, declaredAt);
  const isNew = from === first && took >= TAKEN_PER_GAP.all;
  const since = isNew ? { ...counts, gaps: Math.max(1, gaps - 1), missed: missed - before } : counts;
  return { share: took === 0 ? 'some' : shareOf(since, lossy), from };
}

/** The share of all of a topic's subscribers together. A message that none takes is a fault, until others show it to be usual. */
export function anyonesShare(counts: Tally, lossy: boolean): Share {
  if (counts.gaps <= 1 && counts.took >= counts.missed) return 'all';
  const share = shareOf(counts, lossy);
  return share === 'some' && counts.gaps < 3 ? 'likely' : share;
}
