// Obligations that an order's other work has made pointless. Each excuse needs a row that shows it, and leaves a remark.
import type { Remark } from '../findings';
import { sentFor } from '../link/accounts';
import { hasLeft, sendsOf, startOf, stationOf, type Message, type Task } from '../link/graph';
import { Mentions } from '../link/mentions';
import { placesOf } from '../routes/habits';
import type { Case, Judged } from './judged';

/** A refusal matters only while the order still needs that step. */
function isNeedless({ node: task, finding }: Judged, { order, arrived, done, routes }: Case): boolean {
  if (task.is !== 'task' || finding.kind !== 'refused') return false;
  const { request } = task.last.more;
  // An event that was refused is work of its own.
  if (!request || task.last.envelope?.id !== undefined) return false;
  const earlier = done.filter((one) => startOf(one) <= startOf(task));
  if (arrived || earlier.length === 0) return arrived;
  const isSameStep = ({ last }: Task): boolean =>
    stationOf(last) === stationOf(task.last) && last.more.request?.url?.split('?')[0] === request.url?.split('?')[0];
  const { both, of } = routes.habits.together(earlier[0]!, task);
  // A step that few other orders take is none that they need. Half would be too many: the rest may not have got there yet.
  const isRare = of > 2 && 5 * (both - 1) < of - 1;
  // A conflict says that it had been done already, or comes too late.
  return finding.status === 409 || earlier.some(isSameStep) || (isRare && !routes.endOf(order));
}

/** A run for several orders failed, and had sent on for this one all that it usually does. The failure is another's. */
function wasPassedOn({ node: task, finding }: Judged, { order, accounts, routes }: Case): boolean {
  if (task.is !== 'task' || !task.last.failure || !order.key) return false;
  const peers = finding.batchSize ? task.batch!.members! : [task];
  const ordersOf = (node: Task | Message): readonly unknown[] => accounts.of.get(node) ?? [];
  if (peers.length === 1 && ordersOf(task).length === 1) return false;
  const sends = sentFor(order, finding.batchSize ? task.batch! : task).filter((one) => !one.successor);
  const reached = placesOf(sends);
  const isWhole =
    reached.size > 0 && sends.every(hasLeft) && routes.habits.of(task).places.every((place) => reached.has(place));
  if (!isWhole || new Mentions(order.key, new Map([[order.id, [order]]])).in(finding.detail ?? '').length > 0)
    return false;
  // Where it had sent on for them all, nothing says whose the failure is.
  const passed = new Set(peers.flatMap(sendsOf).filter(hasLeft).flatMap(ordersOf));
  return peers.flatMap(ordersOf).some((other) => !passed.has(other));
}

/** The user has said where the order ends, so a message that nobody is known to want obliges no more. */
const isUnwanted = ({ obligation }: Judged, { arrived }: Case): boolean => arrived && obligation.untilArrival === true;

const EXCUSES: [Remark['kind'], (judged: Judged, within: Case) => boolean][] = [
  ['refused', isNeedless],
  ['passed-on', wasPassedOn],
  ['no-consumer', isUnwanted],
];

/** Gives the findings that stand, and a remark for each of the others. */
export function excuse(found: readonly Judged[], within: Case): [Judged[], Remark[]] {
  const remarks: Remark[] = [];
  const standing = found.filter((judged) => {
    const [kind] = EXCUSES.find(([, holds]) => holds(judged, within)) ?? [];
    const { function: name, detail, status, destination, others } = judged.finding;
    // A filter that leaves a message out is nothing to remark on.
    if (kind && !(kind === 'no-consumer' && others))
      remarks.push({ kind, function: name, detail, status, destination });
    return !kind;
  });
  return [standing, remarks];
}
