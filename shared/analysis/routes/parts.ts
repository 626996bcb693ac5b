// Orders that a run sent on in several parts, and whether the other orders show that each part has an end of its own.
import { groupBy, keyOf } from '../collections';
import type { Account } from '../link/accounts';
import { hasLeft, stationOf, succeeded, type Message, type Node, type Task } from '../link/graph';
import type { End } from './ends';
import type { Weigh } from './shares';

/** Messages for one order that one run sent to one place. */
export interface Split {
  task: Task;
  /** The same text wherever that function splits an order for that place. */
  route: string;
  parts: number;
}

/** Of the orders that were split somewhere and reached their end, how many did so for each part, and how many for fewer. */
export interface Arrivals {
  each: number;
  fewer: number;
}

/** How often an end function has handled the order with success. */
export function arrivalsOf({ nodes, lookups }: Account, { at }: End): number {
  const isEnd = (node: Node): boolean =>
    node.is === 'task' && at.has(node.last.function.toLowerCase()) && succeeded(node);
  return nodes.filter(isEnd).length + lookups.filter(isEnd).length;
}

/** What an earlier try sent, or a copy of a message, is no further part. */
const isPart = (node: Node): node is Message =>
  node.is === 'message' &&
  node.cause?.is === 'task' &&
  node.cause.effects.length > 1 &&
  node.send.sender === node.cause.last &&
  hasLeft(node) &&
  !node.successor &&
  !node.repeats;

export function splitsOf({ nodes }: Account): Split[] {
  const sent = nodes.filter(isPart);
  if (sent.length < 2) return [];
  return [
    ...groupBy(sent, ({ send }) => keyOf(`${send.sender!.index}`, send.envelope.place, send.envelope.type)).values(),
  ]
    .filter((parts) => parts.length > 1)
    .map((parts) => {
      const { send, cause } = parts[0]!;
      const route = keyOf(stationOf(send.sender!), send.envelope.place, send.envelope.type);
      return { task: cause as Task, route, parts: parts.length };
    });
}

/** Gives a function that counts for a route. It looks at all orders only once one has been split. */
export function arrivalCounter(
  orders: readonly Account[],
  endOf: (order: Account) => End | undefined,
  weigh: Weigh,
): (route: string) => Arrivals {
  let counts: Map<string, Arrivals> | undefined;
  function count(): Map<string, Arrivals> {
    const all = new Map<string, Arrivals>();
    for (const order of orders)
      for (const { task, route, parts } of splitsOf(order)) {
        const end = endOf(order);
        const arrivals = end ? arrivalsOf(order, end) : 0;
        if (!all.has(route)) all.set(route, { each: 0, fewer: 0 });
        if (arrivals > 0) all.get(route)![arrivals >= parts ? 'each' : 'fewer'] += weigh(task);
      }
    return all;
  }
  return (route) => (counts ??= count()).get(route)!;
}
