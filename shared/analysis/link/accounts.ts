// An account for each order, with all the work that is for it.
import { Column, plus } from '../collections';
import type { Facts } from '../read/facts';
import type { Graph, Message, Node, Task } from './graph';
import type { Mentions } from './mentions';
import { byKey, byOwnTrace, byTrace, type Account, type Owners } from './owners';

export type { Account };

export interface Accounts {
  all: Account[];
  /** The orders that a node is for. */
  of: Pick<Owners, 'get' | 'has'>;
}

/** What a task sent for an order. What a batch sent for several is under any one of its messages. */
export const sentFor = ({ nodes }: Account, task: Task): Message[] =>
  nodes.filter((node): node is Message => node.is === 'message' && (node.cause === task || node.cause?.batch === task));

const isLookup = ({ last, cause, effects }: Task): boolean => last.kind === 'lookup' && !cause && effects.length === 0;

/** @param keys the keys to count by: work that lacks the first is counted by the next, and at last by its trace */
export function openAccounts({ nodes, tasks }: Graph, { keyNames }: Facts, keys: readonly string[]): Accounts {
  const owners: Owners = new Column(nodes.length);
  const keyed = keys.map((key) => byKey(nodes, owners, key, keyNames.indexOf(key)));
  const looseOf = (some: readonly Node[]): Node[] => some.filter((node) => !owners.has(node));
  byOwnTrace(nodes, owners, looseOf(nodes));

  // A batch with messages is for their orders. What it sent with no key is shared among them, as is a list's.
  const shared = new Set<Node>();
  const queue: Node[] = tasks.filter((task) => task.members || (owners.get(task)?.length ?? 0) > 1);
  for (const node of queue)
    for (const effect of node.effects)
      if (!owners.has(effect) && !shared.has(effect) && shared.add(effect)) queue.push(effect);
  const all = [
    ...keyed.flatMap(([accounts]) => accounts),
    ...byTrace(
      looseOf(nodes).filter((node) => !shared.has(node) && !(node as Task).members),
      owners,
    ),
  ];

  for (const node of nodes)
    for (const order of owners.get(node) ?? []) {
      if (node.is === 'task' && order.key && isLookup(node)) order.lookups.push(node);
      else order.nodes = plus(order.nodes, node);
      if (node.is === 'message') continue;
      if (node.batch && order.shared.at(-1) !== node.batch) order.shared = plus(order.shared, node.batch);
      if (owners.get(node)!.length > 1) order.shared.push(node);
    }
  noteComplaints(
    tasks,
    owners,
    keyed.map(([, mentions]) => mentions),
  );
  return { all, of: owners };
}

/** An error is about the orders that it names, and otherwise about all those of its run. */
function noteComplaints(tasks: readonly Task[], owners: Owners, mentions: readonly Mentions<Account>[]): void {
  const noted = new Set<Account>();
  for (const task of tasks)
    for (const { complaints, keys, kind } of task.runs)
      for (const row of complaints) {
        const own = owners.get(task) ?? [...new Set(task.members?.flatMap((one) => owners.get(one) ?? []))];
        const named =
          own.length === 1 && keys.some((values) => values?.length === 1)
            ? []
            : mentions.flatMap((one) => one.about(row));
        // A poller's error that names no order is not about those that it did send.
        const unnamed = kind === 'timer' ? own.filter(({ key }) => !key) : own;
        for (const order of named.length > 0 ? named : unnamed) {
          noted.add(order);
          order.complaints.push({ row, task });
        }
      }
  for (const { complaints } of noted) complaints.sort((a, b) => a.row.time - b.row.time);
}
