// A run that logs an error and returns still owes what its function's healthy runs do.
import { contradict } from '../read/keys';
import { detailOf } from '../read/failures';
import { isError } from '../read/row';
import { hasLeft, isSuccess, startOf, stationOf, succeeded, type Task } from '../link/graph';
import { sentFor, type Account } from '../link/accounts';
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
  const members = task.last.kind === 'batch' ? again.filter(({ batch }) => batch === task) : [];
  const sent = sentFor(order, task).filter(hasLeft);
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
