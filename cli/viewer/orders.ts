// A survey in the shapes that the page draws: the overview, and lists of its orders.
import { explainFinding, type Order } from '../../shared/internal/analysis';
import type { Group } from '../../shared/internal/sources';
import type { GroupView, OrderList, OrderSummary, Overview } from './model';
import type { Judged } from './readings';

const MAX_GROUPS = 50;
const MAX_KEYS = 5;
const PAGE_SIZE = 100;
const GUIDS = /[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}/g;

const groupView = ({ orders, ...group }: Group, flags: string): GroupView => ({
  ...group,
  keys: orders.slice(0, MAX_KEYS).map(({ id }) => id),
  command: group.command + flags,
});

/** @param flags what a command needs to read the same rows */
export function overviewOf(
  { found: { counts, exact, key, now, notes, groups }, edges }: Judged,
  flags: string,
): Overview {
  const shown = groups.slice(0, MAX_GROUPS).map((group) => groupView(group, flags));
  return { counts, exact, key, now, notes, groups: shown, moreGroups: groups.length - shown.length, edges };
}

/** Each part that is given narrows the list. */
export interface OrderQuery {
  groups: string[];
  state: string;
  /** A function that the order passed. */
  function: string;
  /** Words from its number or its errors. */
  text: string;
  page?: number;
}

/** Any few digits are somewhere in a GUID, so one matches only by its beginning. */
function holds({ id, findings }: Order, word: string): boolean {
  const text = [id, ...findings.map(({ detail }) => detail)].join('\n').toLowerCase();
  return text.startsWith(word) || (text.includes(word) && text.replace(GUIDS, '\n').includes(word));
}

const summaryOf = ({ id, state, findings: [finding], path, start }: Order): OrderSummary => ({
  id,
  state,
  text: finding ? explainFinding(finding).reason : path.join(', '),
  start,
});

/** One page: a group's orders from the oldest, and others from the newest. A page past the end gives the last. */
export function listOrders({ found }: Judged, query: OrderQuery, flags: string): OrderList {
  const groups = found.groups.filter(({ id }) => query.groups.includes(id));
  const words = query.text.toLowerCase().split(/\s+/).filter(Boolean);
  const isNamed = ({ id }: Order): number => Number(id === query.text);
  const among = query.groups.length > 0 ? groups.flatMap(({ orders }) => orders) : found.orders;
  const all = among.filter(
    (order) =>
      (!query.state || order.state === query.state) &&
      (!query.function || order.path.includes(query.function)) &&
      words.every((word) => holds(order, word)),
  );
  if (among === found.orders) all.sort((a, b) => isNamed(b) - isNamed(a) || b.start - a.start);
  const offset = Math.max(0, Math.min(query.page ?? 1, Math.ceil(all.length / PAGE_SIZE)) - 1) * PAGE_SIZE;
  const isSample = found.orders.length < Object.values(found.counts).reduce((sum, count) => sum + count);
  return {
    groups: groups.map((group) => groupView(group, flags)),
    matches: all.length,
    offset,
    pageSize: PAGE_SIZE,
    orders: all.slice(offset, offset + PAGE_SIZE).map(summaryOf),
    notes: [
      ...(groups.length < query.groups.length ? ['A group that this address names has no orders in these rows.'] : []),
      ...(isSample && among === found.orders && ['', 'completed'].includes(query.state)
        ? ['Completed orders are a sample. A search for its whole number finds any order.']
        : []),
    ],
  };
}
