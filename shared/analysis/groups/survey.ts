import type { Hop, Order, State, Terms } from '../findings';
import { droppedBy } from '../sources/scanned';
import { UNREAD, type OnProgress, type RowSource } from '../sources/source';
import { describeNotice, describeRemark } from '../wording/verdict';
import { groupsOf, type Group } from './groups';
import { readWindow, type Reading } from './reading';

/** The verdict on every order of a window. */
export interface Survey {
  /** Each order counts once. */
  counts: Record<State, number>;
  /** All that have not completed: stopped first, and then the largest. */
  groups: Group[];
  /** The orders that were read. From a large workspace: all that have not completed, and a sample of the others. */
  orders: Order[];
  /** The hops of those orders. `weight` is how many hops each stands for, which is 1 outside a sample. */
  hops(): (Hop & { weight: number })[];
  /** Whatever makes the answer less than sure, as plain sentences. */
  notes: string[];
  /** `false` where the counts may be off, since rows are missing. The notes say why. */
  exact: boolean;
  /** The business key by which orders were counted. */
  key?: string;
  /** The time by which they were judged. */
  now: number;
  /** How many rows were read. */
  rowCount: number;
  /** For further questions about the same rows. */
  reading: Reading;
}

/** With no end declared, an order that went less far than most still counts as completed. */
function earlyEnds(orders: readonly Order[], weightOf: (id: string) => number): string[] {
  const early = orders.flatMap(({ id, state, remarks }) => {
    const remark = state === 'completed' && remarks?.find(({ kind }) => kind === 'ended-early');
    return remark ? { id, remark } : [];
  });
  const count = early.reduce((sum, { id }) => sum + weightOf(id), 0);
  return early
    .slice(0, 1)
    .map(({ id, remark }) => `${count} of the completed orders ended early, such as ${id}. ${describeRemark(remark)}`);
}

/** Judges every order that has a row in a source's window, and groups those that have not completed. */
export async function survey(source: RowSource, terms: Terms = {}, onProgress?: OnProgress): Promise<Survey> {
  const reading = await readWindow(source, terms, onProgress);
  const { window, clock, analyser } = reading;
  const { rows, notes, exact, from, sample } = window;
  // The rows of a selection hold parts of other orders, which cannot be judged by them. Work in no trace is all there.
  const all = analyser.orders();
  const untraced = new Set(all.flatMap(({ id, traceIds }) => (traceIds.length === 0 ? id : [])));
  const weightOf = (id: string): number => (sample ? (sample.orders.get(id) ?? Number(untraced.has(id))) : 1);
  const orders = all.filter(({ id, end }) => end >= from && weightOf(id) > 0);
  const counts = { completed: 0, waiting: 0, stopped: 0, unknown: 0 };
  for (const { id, state } of orders) counts[state] += state === 'completed' ? weightOf(id) : 1;

  function hops(): ReturnType<Survey['hops']> {
    const counted = new Set(orders.map(({ id }) => id));
    return analyser.hops().flatMap((hop) => {
      const own = hop.orders.filter((id) => counted.has(id));
      const weight = own.reduce((sum, id) => sum + weightOf(id), 0) / hop.orders.length;
      return own.length > 0 ? { ...hop, orders: own, weight: sample ? weight : 1 } : [];
    });
  }

  const { key } = analyser;
  const unkeyed = terms.key !== undefined && orders.length > 0 && orders.every((order) => order.key === undefined);
  const unread = orders.some(({ id, state }) => state !== 'completed' && weightOf(id) > 1);
  const dropped = rows.reduce((sum, row) => sum + (row.time >= from ? droppedBy(row) : 0), 0);
  return {
    counts,
    groups: groupsOf(orders),
    orders,
    hops,
    notes: [
      ...notes,
      ...(dropped > 0 ? [`The apps could not deliver ${dropped} of their rows, so orders may be missing.`] : []),
      ...(unread && !notes.includes(UNREAD) ? [UNREAD] : []),
      ...analyser.notices().map(describeNotice),
      ...earlyEnds(orders, weightOf),
      ...(unkeyed ? [`No row has the key "${key}", so work is counted by its trace.`] : []),
    ],
    exact: exact && dropped === 0 && !unread,
    key,
    now: clock.now,
    rowCount: rows.length,
    reading,
  };
}
