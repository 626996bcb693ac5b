import { groupBy } from '../collections';
import type { Finding, Order } from '../findings';
import { isRedrivable, shellWord } from '../report/next-step';
import { explainFinding } from '../wording/verdict';
import { groupIdOf } from './cause';

/** When a group's cause struck, in milliseconds since 1970, and the version of the app then. */
export interface Sighting {
  time: number;
  version?: string;
}

/** The orders that have not completed for one cause. */
export interface Group {
  /** The same on the next run, and from any source. */
  id: string;
  state: Finding['state'];
  function?: string;
  app?: string;
  /** What happened to the oldest order, and what follows or is to be done. */
  reason: string;
  next?: string;
  count: number;
  /** The order that began first, and when. */
  oldest: { key: string; time: number };
  firstSeen: Sighting;
  lastSeen: Sighting;
  /** The ids of all its orders, the oldest first. */
  keys: string[];
  /** The next step, as a shell takes it, without the flags that name the source. */
  command: string;
  /** The orders behind `keys`. */
  orders: Order[];
}

/** The command that shows an order. A value that begins with a dash would be taken for a flag. */
export const traceCommand = ({ key, id }: Order): string =>
  `tracehop trace ${shellWord(id.startsWith('-') ? `${key}=${id}` : id)}`;

function toGroup(id: string, orders: Order[]): Group {
  const oldest = orders[0]!;
  const finding = oldest.findings[0]!;
  const seen = orders.map(({ findings }) => findings[0]!).sort((a, b) => a.time - b.time);
  const sighting = ({ time, version }: Finding): Sighting => ({ time, version });
  return {
    id,
    state: finding.state,
    function: finding.function,
    app: finding.app,
    ...explainFinding(finding),
    count: orders.length,
    oldest: { key: oldest.id, time: oldest.start },
    firstSeen: sighting(seen[0]!),
    lastSeen: sighting(seen.at(-1)!),
    keys: orders.map((order) => order.id),
    command: isRedrivable(finding) ? `tracehop redrive --group ${id}` : traceCommand(oldest),
    orders,
  };
}

/** Groups the orders that have not completed, each by its first finding: stopped first, then the largest, then those with an error. */
export function groupsOf(orders: readonly Order[]): Group[] {
  const open = orders
    .filter(({ state }) => state !== 'completed')
    .sort((a, b) => a.start - b.start || (a.id < b.id ? -1 : 1));
  const isStopped = ({ state }: Group): number => Number(state === 'stopped');
  const hasCause = ({ orders: [oldest] }: Group): number => Number(oldest!.findings[0]!.detail !== undefined);
  return [...groupBy(open, ({ findings, id }) => groupIdOf(findings[0]!, id))]
    .map(([id, own]) => toGroup(id, own))
    .sort(
      (a, b) => isStopped(b) - isStopped(a) || b.count - a.count || hasCause(b) - hasCause(a) || (a.id < b.id ? -1 : 1),
    );
}
