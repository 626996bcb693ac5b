// What an order owes as a whole: its declared end, and to go on from a run that logged an error.
import { contradict } from '../read/keys';
import { detailOf } from '../read/failures';
import { isError } from '../read/row';
import {
  hasLeft,
  isSuccess,
  sendsOf,
  startOf,
  stationOf,
  succeeded,
  type Message,
  type Node,
  type Task,
} from '../link/graph';
import type { Doubt } from '../findings';
import type { Account } from '../link/accounts';
import type { Routes } from '../routes/index';
import type { End } from '../routes/ends';
import { placesOf, worksOn } from '../routes/habits';
import type { Row } from '../../rows/row';
import { aboutTask, type About, type Obligation } from './obligation';

/** A run that ended well, and logged an error about the order. Where the log's row is lost, its count remains. */
export interface CaughtError {
  task: Task;
  row?: Row;
  detail?: string;
}

export function caughtErrors(order: Account): CaughtError[] {
  const caught = new Map<Task, Row | undefined>();
  for (const node of order.nodes)
    if (node.is === 'task' && node.last.errors > 0 && !node.last.complaints.some(isError)) caught.set(node, undefined);
  for (const task of order.shared)
    if (task.last.errors > 0 && !task.last.complaints.some(isError)) caught.set(task, undefined);
  for (const { task, row } of order.complaints)
    if (isError(row) && task.runs.findLast(isSuccess)?.complaints.includes(row)) caught.set(task, row);
  return [...caught].flatMap(([task, row]) =>
    succeeded(task) && task.last.kind !== 'step' && task.last.kind !== 'lookup'
      ? { task, row, detail: row && detailOf(row) }
      : [],
  );
}

/** Why the handler said that the order ends there, if it did. */
export function conclusionOf({ nodes, shared, id }: Account): { task: Task; reason: string } | undefined {
  for (const task of shared.length > 0 ? [...nodes, ...shared] : nodes)
    for (const { keys, reason } of (task.is === 'task' && task.runs.findLast(isSuccess)?.more.conclusions) || [])
      if (keys.length === 0 || keys.some((values) => values?.includes(id))) return { task: task as Task, reason };
  return undefined;
}

/** Whether an end function has handled the order with success. */
export function hasArrived({ nodes, lookups }: Account, { at }: End): boolean {
  const isEnd = (node: Node): boolean =>
    node.is === 'task' && at.has(node.last.function.toLowerCase()) && succeeded(node);
  return nodes.findLast(isEnd) !== undefined || lookups.some(isEnd);
}

/** The sign, in an order's own rows, that some are lost or out of their order. */
export function lossIn({ nodes }: Account): Doubt | undefined {
  if (nodes.some((node) => (node.is === 'task' ? node.last : node.send).sampled)) return 'sampled';
  // A run whose message seems to have been sent after it began is on a machine with another clock.
  const early = new Set<string | undefined>();
  for (const node of nodes) {
    if (node.is === 'task' && !node.cause) early.add(node.last.envelope?.place);
    if (
      node.is === 'task'
        ? node.runs.some((run) => run.outcome === 'lost' || run.lostSends > 0)
        : node.send.lost && node.cause
    )
      return 'lost';
    if (node.is === 'message' && node.effects.length === 0 && node.send.bare && early.has(node.send.envelope.place))
      return 'untied';
  }
  return undefined;
}

/** A run that logged an error, and then did not send what the function's healthy runs send, has left the order there. */
export function oweOnward(
  order: Account,
  { task, row, detail }: CaughtError,
  routes: Routes,
  end: End | undefined,
  arrived: boolean,
): Obligation | undefined {
  const station = stationOf(task.last);
  const again = worksOn(order).filter((one) => stationOf(one.last) === station && one !== task);
  // The same function has since done the same work, and logged no error.
  const isRedo = (one: Task): boolean =>
    succeeded(one) &&
    one.last.errors === 0 &&
    one.origin >= task.last.start &&
    !contradict(one.last.keys, task.last.keys);
  if (task.last.kind !== 'batch' && again.some(isRedo)) return undefined;
  const own = new Set(order.nodes);
  const members = task.last.kind === 'batch' ? again.filter(({ batch }) => batch === task) : [];
  const sent = [task, ...members].flatMap(sendsOf).filter((one: Message) => own.has(one) && hasLeft(one));
  const wentOn =
    sent.length > 0 ||
    task.last.lostSends > 0 ||
    task.effects.some((one) => one.is === 'task' && succeeded(one) && startOf(one) >= (row?.time ?? 0));
  const { healthy, sending, places } = routes.habits.of(members[0] ?? task);
  const reached = placesOf(sent);
  const about: About = {
    ...aboutTask(members[0] ?? task),
    kind: 'logged-error',
    detail,
    time: row?.time ?? task.last.end,
    evidence: row ? [row, task.last.row] : [task.last.row],
    others: Math.round(sending),
  };
  const stop: Obligation = { node: task, situation: 'went no further', about };
  const isEnd = end?.at.has(task.last.function.toLowerCase());
  if (wentOn)
    return !arrived && !end && places.some((place) => !reached.has(place)) && task.last.lostSends === 0
      ? stop
      : undefined;
  // Until its time is up, an order with a declared end may still reach that some other way.
  if (end && !arrived) return undefined;
  if (healthy > 0 ? 2 * sending > healthy : !end) return stop;
  // Nothing follows this function for any order, so only its own rows could tell whether it did its work.
  return !end || isEnd ? { ...stop, situation: 'cannot be followed' } : undefined;
}

/** @param since when the order's time began to run */
export function oweEnd(order: Account, end: End, since: number, routes: Routes): Obligation | undefined {
  const tasks = worksOn(order);
  const complaint = order.complaints.findLast(
    ({ task }) => task.last.kind !== 'lookup' && (succeeded(task) ? task.last.complaints.length > 0 : true),
  );
  const latest = tasks.at(-1);
  // The last function that saw it. Of branches that ran side by side, one that complained or sent less than usual.
  const fellShort = (task: Task): boolean =>
    task.effects.length === 0 && succeeded(task) && 2 * routes.habits.of(task).sending > routes.habits.of(task).healthy;
  const complained =
    complaint &&
    (!latest ||
      complaint.task.effects.length === 0 ||
      complaint.row.time >= startOf(latest) ||
      !order.nodes.includes(complaint.task));
  const task = (complained ? complaint.task : undefined) ?? tasks.findLast(fellShort) ?? latest;
  if (!task) return undefined;
  const about: About = {
    ...aboutTask(task),
    kind: 'not-ended',
    endsAt: end.names,
    withinMs: end.withinMs,
    detail: complaint && detailOf(complaint.row),
    evidence: [...(complaint ? [complaint.row] : []), task.last.row],
  };
  const apps = [...new Set(tasks.map(({ last }) => last.app))];
  // An order whose first rows are not here may have reached its end before these.
  const doubt =
    tasks[0] && routes.habits.comesLater(tasks[0])
      ? 'beginning'
      : routes.doubtAbout(end.names, apps, since, since + end.withinMs);
  return { node: task, situation: 'end not reached', due: since + end.withinMs, doubt, about };
}
