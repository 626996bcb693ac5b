// Whose each piece of work is: the orders that its keys name, or those of what led to it or follows from it.
import type { Row } from '../../rows/row';
import { DisjointSets, type Column } from '../collections';
import { hasLeft, sequelsOf, startOf, succeeded, traceOf, type Node, type Task } from './graph';
import { Mentions } from './mentions';

/** All the work with one value of a key, or of one trace where it has none. */
export interface Account {
  id: string;
  key?: string;
  /** In order of time. */
  nodes: Node[];
  /** Work that was for this order or for another of its batch or list: nothing says which. */
  shared: Task[];
  /** Requests that only read, which are no part of its journey. */
  lookups: Task[];
  /** The errors and warnings about it, in order of time. */
  complaints: { row: Row; task: Task }[];
}

export type Owners = Column<Node, readonly Account[]>;

const newAccount = (id: string, key?: string): Account => ({
  id,
  key,
  nodes: [],
  shared: [],
  lookups: [],
  complaints: [],
});

function valuesOf(node: Node, index: number): readonly string[] | undefined {
  if (node.is === 'task') {
    if (node.runs.length === 1) return node.last.keys[index];
    const values = new Set(node.runs.flatMap(({ keys }) => keys[index] ?? []));
    return values.size > 0 ? [...values] : undefined;
  }
  // The row of a send has its sender's key where the message has none, so those who took it know better.
  const [own, taken] = [node.send.keys[index], node.effects[0]?.last.keys[index]];
  return taken && !own?.some((value) => taken.includes(value)) ? taken : own;
}

/** Hands orders on to the work that has none. What a task sends for several orders, with no key, is left to share. */
function spread(owners: Owners, from: Iterable<Node>): void {
  const queue = [...from];
  const give = (node: Node | undefined, orders: readonly Account[]): unknown =>
    node && !owners.has(node) && owners.set(node, orders) && queue.push(node);
  for (const node of queue) {
    const orders = owners.get(node)!;
    if (node.is === 'message' || orders.length === 1 || node.effects.length === 1)
      for (const next of node.effects) give(next, orders);
    for (const next of sequelsOf(node)) give(next, orders);
  }
}

/** Whether the failure of a task without keys may be about another order than those that it went on with. */
function servesSeveral(task: Task, orders: ReadonlySet<Account>, mentions: Mentions<Account>): boolean {
  const { kind, failure } = task.last;
  return orders.size > 1 || kind === 'timer' || mentions.namesAnother(failure?.detail ?? '', [...orders][0]!.id);
}

/** Gives work without keys to the orders that follow from it. Where such a task failed, those orders have gone on. */
function gather(owners: Owners, keyed: readonly Node[], mentions: Mentions<Account>): Node[] {
  const below = new Map<Node, Set<Account>>();
  for (const first of keyed)
    for (const order of owners.get(first)!)
      for (
        let node: Node | undefined = first;
        (node = node.cause ?? (node.is === 'task' ? node.predecessor : undefined));
      ) {
        if (owners.has(node) || below.get(node)?.has(order) || (node.is === 'task' && node.last.kind === 'batch'))
          break;
        below.set(node, (below.get(node) ?? new Set()).add(order));
      }
  for (const [node, orders] of below) {
    if (node.is === 'message' || succeeded(node) || !node.last.failure || !servesSeveral(node, orders, mentions)) {
      owners.set(node, [...orders]);
      continue;
    }
    const unsent = node.effects
      .filter((one) => one.is === 'message' && !hasLeft(one) && !one.successor)
      .flatMap((one) => owners.get(one) ?? []);
    const held = new Set([...unsent, ...mentions.in(node.last.failure.detail ?? '')]);
    if (held.size > 0) owners.set(node, [...held]);
  }
  return [...below.keys()].filter((node) => owners.has(node));
}

/** Opens an account for each value of a key, and gives it the nodes that have no owner yet. */
export function byKey(
  nodes: readonly Node[],
  owners: Owners,
  key: string,
  index: number,
): [Account[], Mentions<Account>] {
  const accounts = new Map<string, [Account]>();
  const single = (id: string): [Account] => accounts.get(id) ?? accounts.set(id, [newAccount(id, key)]).get(id)!;
  const keyed = nodes.filter((node) => {
    const values = owners.has(node) ? undefined : valuesOf(node, index);
    return values && owners.set(node, values.length === 1 ? single(values[0]!) : [...new Set(values)].flatMap(single));
  });
  const mentions = new Mentions(key, accounts);
  for (const node of nodes) {
    const url = node.is === 'task' && !owners.has(node) ? node.last.more.request?.url : undefined;
    const named = url ? mentions.inAddress(url) : [];
    if (named.length > 0 && owners.set(node, named)) keyed.push(node);
  }
  if (owners.size < nodes.length) spread(owners, keyed);
  if (owners.size < nodes.length) spread(owners, gather(owners, keyed, mentions));
  return [[...accounts.values()].flat(), mentions];
}

/** A row that names no parent, or whose parent is lost, is still of the one order in its trace. */
export function byOwnTrace(nodes: readonly Node[], owners: Owners, loose: readonly Node[]): void {
  const cutOff = loose.filter(
    (node) =>
      !node.cause &&
      (node.is === 'message' || node.last.outcome === 'lost' || node.last.lostParent) &&
      !(node.is === 'task' && node.last.failure && node.effects.length > 0),
  );
  const traces = new Map<string | undefined, Set<Account>>(cutOff.map((node) => [traceOf(node), new Set()]));
  for (const node of traces.size > 0 ? nodes : [])
    for (const order of owners.get(node) ?? []) traces.get(traceOf(node))?.add(order);
  const placed = cutOff.filter((node) => traces.get(traceOf(node))!.size === 1);
  for (const node of placed) owners.set(node, [...traces.get(traceOf(node))!]);
  spread(owners, placed);
}

/** Work that has no key counts by the trace in which it began. Gives those accounts. */
export function byTrace(loose: readonly Node[], owners: Owners): Account[] {
  const sets = new DisjointSets<unknown>();
  const isLoose = (node: Node | undefined): node is Node => node !== undefined && !owners.has(node) && !isBatch(node);
  for (const node of loose) {
    if (!isLoose(node.cause)) sets.union(node, traceOf(node) ?? node);
    for (const other of [node.cause, ...sequelsOf(node)]) if (isLoose(other)) sets.union(node, other);
  }
  const accounts = new Map<unknown, [Account]>();
  for (const node of loose.toSorted((a, b) => startOf(a) - startOf(b))) {
    if (!accounts.has(sets.find(node)))
      accounts.set(sets.find(node), [newAccount(traceOf(node) ?? `at ${startOf(node)}`)]);
    owners.set(node, accounts.get(sets.find(node))!);
  }
  return [...accounts.values()].flat();
}

const isBatch = (node: Node): boolean => node.is === 'task' && node.last.kind === 'batch';
