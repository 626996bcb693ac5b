// Each part of an order obliges the end, where that is what the parts of other orders reach.
import type { Remark } from '../findings';
import type { Account } from '../link/accounts';
import type { End } from '../routes/ends';
import type { Routes } from '../routes/index';
import { arrivalsOf, splitsOf } from '../routes/parts';
import { aboutTask, type Obligation } from './obligation';

/** Parts must each arrive if this many orders did so for each that did not, and may have to from this few. */
const EACH_PER_FEWER = { all: 25, likely: 1 / 4 };
/** So many orders that arrived as one show that the parts are joined again. */
const JOINED = 3;

/** For an order that has reached its end: what its other parts owe, or a remark where too few orders tell. */
export function oweParts(
  order: Account,
  end: End,
  since: number,
  routes: Routes,
): { owed?: Obligation; remark?: Remark } {
  let remark: Remark | undefined;
  for (const { task, route, parts } of splitsOf(order)) {
    const arrived = arrivalsOf(order, end);
    if (arrived >= parts) continue;
    const { each, fewer } = routes.arrivalsAfter(route);
    if (each < EACH_PER_FEWER.likely * fewer) {
      if (fewer < JOINED) remark ??= { kind: 'parts', function: task.last.function, parts: { sent: parts, arrived } };
      continue;
    }
    const { names: endsAt, withinMs } = end;
    const due = since + withinMs;
    const owed: Obligation = {
      node: task,
      situation: each >= EACH_PER_FEWER.all * fewer ? 'end not reached' : 'part not ended',
      due,
      doubt: routes.doubtAbout(endsAt, [task.last.app], since, due),
      about: {
        ...aboutTask(task),
        kind: 'not-ended',
        endsAt,
        withinMs,
        parts: { sent: parts, arrived },
        others: Math.round(each),
      },
    };
    return { owed };
  }
  return { remark };
}
