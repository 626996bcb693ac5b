// What a piece of work stands for, where the rows are a selection.
import type { Terms } from '../findings';
import type { Account } from '../link/accounts';
import { traceOf, type Message, type Task } from '../link/graph';

const ITSELF = [0];

/**
 * Gives the times of the work that a node stands for, in milliseconds after it. An order that is here only because it
 * shares a trace stands for nothing, since a sampled one stands for it.
 */
export function shifter(
  orders: readonly Account[],
  { key, shifts }: Terms,
): (node: Message | Task) => readonly number[] {
  if (!shifts) return () => ITSELF;
  const byNode = new Map<unknown, readonly number[]>();
  for (const order of orders) {
    if (key === undefined || order.key !== key) continue;
    const own = shifts.get(order.id) ?? [];
    for (const node of order.nodes) {
      const length = byNode.get(node)?.length ?? 0;
      if (length === 0 || (own.length > 0 && own.length < length)) byNode.set(node, own);
    }
  }
  return (node) => byNode.get(node) ?? shifts.get(traceOf(node)!) ?? ITSELF;
}
