// A run that returns after a sign of trouble still owes what its function's healthy runs do.
import type { Finding, Remark } from '../findings';
import { contradict } from '../read/keys';
import { detailOf } from '../read/failures';
import { isError } from '../read/row';
import { hasLeft, isSuccess, startOf, stationOf, succeeded, type Task } from '../link/graph';
import { sentFor, type Account } from '../link/accounts';
import type { Routes } from '../routes/index';
import type { End } from '../routes/ends';
import { hasCalled, placesOf, worksOn } from '../routes/habits';
import type { Row } from '../../rows/row';
import { aboutTask, type About, type Obligation } from './obligation';

type Sign = NonNullable<Finding['sign']>;

/** A run that ended well, and its gravest complaint about the order. Where an error's row is lost, its count remains. */
export interface CaughtError {
  task: Task;
  sign: Sign;
  row?: Row;
  detail?: string;
}

const GRAVITY: Record<Sign, number> = { warning: 1, call: 2, error: 3 };
const signOf = (row: Row): Sign => (isError(row) ? 'error' : row.kind === 'dependency' ? 'call' : 'warning');

export function caughtErrors(order: Account): CaughtError[] {
  const caught = new Map<Task, CaughtError>();
  for (const task of order.shared.length > 0 ? [...order.nodes, ...order.shared] : order.nodes)
    if (task.is === 'task' && task.last.errors > 0 && !task.last.complaints.some(isError))
      caught.set(task, { task, sign: 'error' });
  for (const { task, row } of order.complaints) {
    const sign = signOf(row);
    const isGravest = GRAVITY[sign] >= GRAVITY[caught.get(task)?.sign ?? 'warning'];
    // Work that is no order has nowhere to go, so only its own word counts against it.
    if (isGravest && (order.key || sign === 'error') && task.runs.findLast(isSuccess)?.complaints.includes(row))
      caught.set(task, { task, sign, row, detail: detailOf(row) });
  }
  return [...caught.values()].filter(
    ({ task }) => succeeded(task) && task.last.kind !== 'step' && task.last.kind !== 'lookup',
  );
}

/** A run that had trouble, and then did not send what the function's healthy runs send, has left the order there. */
export function oweOnward(
  order: Account,
  { task, sign, row, detail }: CaughtError,
  routes: Routes,
  end: End | undefined,
  arrived: boolean,
): Obligation | undefined {
  const station = stationOf(task.last);
  const again = worksOn(order).filter((one) => stationOf(one.last) === station && one !== task);
  // The same function has since done the same work, with no such trouble.
  const isRedo = (one: Task): boolean =>
    succeeded(one) &&
    (sign === 'error' ? one.last.errors : one.last.complaints.length) === 0 &&
    one.origin >= task.last.start &&
    !contradict(one.last.keys, task.last.keys);
  if (task.last.kind !== 'batch' && again.some(isRedo)) return undefined;
  const members = task.last.kind === 'batch' ? again.filter(({ batch }) => batch === task) : [];
  const sent = sentFor(order, task).filter(hasLeft);
  const wentOn =
    sent.length > 0 ||
    task.effects.some((one) => one.is === 'task' && succeeded(one) && startOf(one) >= (row?.time ?? 0));
  const { healthy, sending, calls, places } = routes.habits.of(members[0] ?? task);
  const reached = placesOf(sent);
  const about: About = {
    ...aboutTask(members[0] ?? task),
    kind: 'logged-error',
    sign,
    detail,
    time: row?.time ?? task.last.end,
    evidence: row ? [row, task.last.row] : [task.last.row],
    others: Math.round(sending),
  };
  const stop: Obligation = { node: task, situation: 'went no further', about };
  const untold: Obligation = { ...stop, situation: 'cannot be followed' };
  const isEnd = end?.at.has(task.last.function.toLowerCase());
  // Warnings are common. One counts where it is all that the end function did in place of its usual work.
  if (sign === 'warning') return isEnd && calls && !wentOn && !hasCalled(task) ? untold : undefined;
  if (wentOn)
    return !arrived && !end && places.some((place) => !reached.has(place)) && task.last.lostSends === 0
      ? stop
      : undefined;
  // Until its time is up, an order with a declared end may still reach that some other way.
  if (end && !arrived) return undefined;
  if (healthy > 0 ? 2 * sending > healthy : !end && sign === 'error') return stop;
  // Nothing follows this function for any order, so only its own rows could tell whether it did its work.
  return !end || isEnd ? untold : undefined;
}

/** What is worth saying of trouble that left nothing owed. */
export function remarkOn({ task, sign, detail }: CaughtError, end: End | undefined): Remark[] {
  const { function: name } = task.last;
  if (sign === 'error') return [{ kind: 'logged', function: name, detail }];
  return sign === 'warning' && end?.at.has(name.toLowerCase()) ? [{ kind: 'warned', function: name, detail }] : [];
}
