// What has been reported. It holds orders, not counts: as the window slides, a group can gain one order and lose another.
// It is not read back from the alerts' own rows, which arrive minutes late.
import type { Order } from '../analysis/findings';
import type { Group } from '../analysis/groups/groups';
import type { Alert } from './options';

const DAY_MS = 86_400_000;
/** A late row brings an order back into the window, with up to a week of its past. */
const KEEP_MS = 8 * DAY_MS;
/** The window is not widened further than this. */
const MAX_REACH_MS = 30 * DAY_MS;
/** Clocks differ, and a run takes time to begin reading. */
const SLACK_MS = 600_000;

/** An order in a group: when it was reported, and by which run it was last seen there. */
type Entry = [group: string, order: string, reportedAt: number, seenAt: number];

export interface Memory {
  /** The time of the last run that judged. */
  ranAt: number;
  /** The next run must read back to this time, or it could miss a stop. */
  readFrom: number;
  reported: Entry[];
  /** Alerts that have their row, and that the callback has not taken yet. */
  owed: Alert[];
}

export const firstMemory = (now: number): Memory => ({ ranAt: now, readFrom: now, reported: [], owed: [] });

/** How far back a run must read: over any time in which none ran, and to every order that can still become overdue. */
export const reachOf = ({ readFrom }: Memory, sinceMs: number, now: number): number =>
  Math.max(sinceMs, Math.min(MAX_REACH_MS, now - readFrom));

const nameOf = (group: string, order: string): string => `${group} ${order}`;

/** It was sent again, or had left the group, and has stopped anew. A row that was merely late is older than the report. */
function hasStoppedAgain({ findings, replays }: Order, [, , reportedAt, seenAt]: Entry, ranAt: number): boolean {
  return replays.some(({ time }) => time > reportedAt) || (seenAt < ranAt && findings[0]!.time > reportedAt);
}

const canBecomeOverdue = ({ findings }: Order): boolean =>
  findings.some(({ state, until, cause }) => state === 'waiting' && (until ?? cause?.until) !== undefined);

export interface Judged {
  /** The groups that are to be reported. */
  groups: readonly Group[];
  orders: readonly Order[];
  now: number;
}

/** The groups with orders that have not been reported, and the memory once they have been. */
export function compare(
  memory: Memory,
  { groups, orders, now }: Judged,
): { grown: { group: Group; added: string[] }[]; memory: Memory } {
  const entries = new Map(memory.reported.map((entry) => [nameOf(entry[0], entry[1]), entry]));
  const grown = groups.flatMap((group) => {
    const added: string[] = [];
    for (const order of group.orders) {
      const known = entries.get(nameOf(group.id, order.id));
      const isNew = !known || hasStoppedAgain(order, known, memory.ranAt);
      if (isNew) added.push(order.id);
      entries.set(nameOf(group.id, order.id), [group.id, order.id, isNew ? now : known[2], now]);
    }
    return added.length > 0 ? { group, added } : [];
  });
  const readFrom = orders.filter(canBecomeOverdue).reduce((from, { end }) => Math.min(from, end), now) - SLACK_MS;
  const reported = [...entries.values()].filter(([, , , seenAt]) => now - seenAt < KEEP_MS);
  return { grown, memory: { ...memory, ranAt: now, readFrom, reported } };
}
