// Where each order must end: as the reader says, or else as an app of its pipeline declares.
import { PATIENCE_MS } from '../brokers';
import { DisjointSets } from '../collections';
import type { Terms } from '../findings';
import type { Graph } from '../link/graph';
import type { Account } from '../link/accounts';
import type { Declaration, Facts } from '../read/facts';

export interface End {
  /** As they were written, and in lower case, since the host tells no case apart in a function's name. */
  names: string[];
  at: ReadonlySet<string>;
  withinMs: number;
}

const appOf = ({ nodes }: Account): string | undefined => {
  const first = nodes.find((node) => node.is === 'task');
  return first ? first.last.app : nodes.find((node) => node.is === 'message')?.send.row.role;
};

/** Gives a function that finds an order's end. Apps that share no order are separate pipelines, each with its own. */
export function endFinder(
  { tasks }: Graph,
  orders: readonly Account[],
  facts: Facts,
  terms: Terms,
): (order: Account) => End | undefined {
  const declaring = facts.declarations.filter(({ ends }) => ends);
  if (declaring.length === 0 && !terms.endsAt) return () => undefined;
  const pipelines = new DisjointSets<string>();
  const working = new Set<string | undefined>();
  for (const order of orders) {
    const first = order.key ? (appOf(order) ?? '') : undefined;
    for (const node of first === undefined ? [] : order.nodes)
      if (node.is === 'task' && working.add(node.last.app) && node.last.app !== first)
        pipelines.union(node.last.app ?? '', first!);
  }
  const hosts = new Map<string, Set<string>>();
  const note = (name: string, app = ''): unknown => hosts.get(name)?.add(app) ?? hosts.set(name, new Set([app]));
  for (const { last } of tasks) note(last.function, last.app);

  const ends = new Map<string, End | undefined>();
  const endOf = (pipeline: string, key: string | undefined): End | undefined => {
    const isIn = (app = ''): boolean => pipelines.find(app) === pipeline;
    const forKey = declaring.filter((one) => (one.key ?? key) === key);
    // An app that no order has reached may be the very one that they are all waiting for.
    const mayBeIn = ({ app, ends: own }: Declaration): boolean =>
      !working.has(app) || own!.at.some((name) => [...(hosts.get(name) ?? [])].some(isIn));
    const apps = [forKey.filter(({ app }) => isIn(app)), forKey.filter(mayBeIn)].find((some) => some.length > 0) ?? [];
    const names = [...new Set(terms.endsAt ?? apps.flatMap((one) => one.ends!.at))];
    const withinMs = terms.withinMs ?? (Math.max(0, ...apps.map((one) => one.ends!.withinMs ?? 0)) || PATIENCE_MS);
    return names.length > 0 ? { names, at: new Set(names.map((name) => name.toLowerCase())), withinMs } : undefined;
  };
  return (order) => {
    // The reader's word is for the first key, or for traces where no app names a key.
    if (order.key !== facts.firstKeys[0] && (!order.key || terms.endsAt)) return undefined;
    const pipeline = pipelines.find(appOf(order) ?? '');
    const text = `${order.key}\0${pipeline}`;
    if (!ends.has(text)) ends.set(text, endOf(pipeline, order.key));
    return ends.get(text);
  };
}
