// What an order's other work makes of a failure. Each excuse needs a row that shows it.
import type { Finding } from '../findings';
import { hasLeft, sendsOf, startOf, stationOf, succeeded, type Node, type Task } from '../link/graph';
import { Mentions } from '../link/mentions';
import type { Account, Accounts } from '../link/orders';
import { stopOf } from '../link/successors';
import { contradict } from '../read/keys';
import type { Routes } from '../routes/index';
import { placesOf } from '../routes/habits';

/** A run for several orders failed, and had sent on for this one all that it usually does. The failure is another's. */
export function wasPassedOn(
  task: Task,
  finding: Finding,
  order: Account,
  accounts: Accounts,
  routes: Routes,
  members: (batch: Task) => readonly Task[],
): boolean {
  const peers = finding.batchSize ? members(task.batch!) : [task];
  if (!order.key || (peers.length === 1 && accounts.of.get(task)!.length === 1)) return false;
  const sends = sendsOf(task).filter((one) => accounts.of.get(one)?.length === 1 && accounts.of.get(one)![0] === order);
  const reached = placesOf(sends);
  const named = new Mentions(order.key, new Map([[order.id, [order]]])).in(finding.detail ?? '').length > 0;
  if (
    reached.size === 0 ||
    named ||
    !sends.every(hasLeft) ||
    routes.habits.of(task).places.some((place) => !reached.has(place))
  )
    return false;
  // Where it had sent on for them all, nothing says whose the failure is.
  return peers.some((peer) =>
    accounts.of
      .get(peer)!
      .some((other) => !sendsOf(peer).some((one) => hasLeft(one) && accounts.of.get(one)?.includes(other))),
  );
}

/** A refusal matters only while the order still needs that step. */
export function isNeedless(
  task: Task,
  { kind, status }: Finding,
  done: readonly Task[],
  arrived: boolean,
  routes: Routes,
): boolean {
  if (kind !== 'refused' || !task.last.more.request || task.last.envelope?.id !== undefined) return false;
  if (arrived) return true;
  const earlier = done.filter((one) => startOf(one) <= startOf(task));
  if (earlier.length === 0) return false;
  const { name, url } = task.last.more.request;
  const sameStep = ({ last }: Task): boolean =>
    stationOf(last) === stationOf(task.last) &&
    last.more.request?.name === name &&
    last.more.request.url?.split('?')[0] === url?.split('?')[0];
  // A conflict says that it had been done already, or comes too late. A step that few orders take is none that they need.
  const { both, of } = routes.habits.together(earlier[0]!, task);
  return status === 409 || earlier.some(sameStep) || 2 * both < of;
}

/**
 * Work with the same keys that began after a stop, and passed that function, makes good one stop. A sibling does not.
 * @param done the order's tasks that ended well and have made nothing good, which this one is then taken from
 */
export function takeRecovery(node: Node, finding: Finding, stoppedAt: number, done: Task[]): Task | undefined {
  const { keys, envelope } = node.is === 'task' ? node.last : node.send;
  const isThere = ({ last }: Task): boolean => {
    if (node.is === 'message') return last.function === finding.consumer;
    return node.last.letter === 'read'
      ? last.envelope?.place === envelope?.place
      : stationOf(last) === stationOf(node.last);
  };
  const since = node.is === 'task' ? stopOf(node) : stoppedAt;
  const index = done.findIndex(
    (task) =>
      task.origin >= since &&
      task.last.kind === 'message' &&
      isThere(task) &&
      (task.last.envelope?.type ?? envelope?.type) === (envelope?.type ?? task.last.envelope?.type) &&
      !contradict(task.last.keys, keys),
  );
  return index === -1 ? undefined : done.splice(index, 1)[0];
}
