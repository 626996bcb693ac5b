// Step 4, obligations: what each piece of work owes that no row has discharged. It reads no clock.
import { groupBy } from '../collections';
import type { Graph, Node, Task } from '../link/graph';
import type { Run } from '../read/facts';
import type { Routes } from '../routes/index';
import { oweMessage } from './messages';
import { aboutTask, type Obligation } from './obligation';
import { BATCH_MS, oweTask } from './tasks';

export type Debts = ReadonlyMap<Node, readonly Obligation[]>;

export function findObligations({ tasks, messages }: Graph, routes: Routes): Debts {
  const owed = new Map<Task, Obligation | undefined>();
  const owedBy = (task: Task): Obligation | undefined => {
    // Callers first, since a chain of calls may be too deep for recursion.
    const chain: Task[] = [];
    for (let one: Node | undefined = task; one?.is === 'task' && !owed.has(one); one = one.last.failure && one.cause) {
      chain.push(one);
      owed.set(one, undefined);
    }
    // A batch is judged by its messages.
    for (const one of chain.reverse()) if (!one.members) owed.set(one, oweTask(one, routes, owedBy));
    return owed.get(task);
  };
  const restored = groupBy(
    messages.filter(({ send }) => send.lost),
    ({ send }) => send.sender,
  );
  const all: Obligation[] = [];
  for (const task of tasks) {
    const isPlain =
      task.runs.length === 1 &&
      task.last.outcome === 'succeeded' &&
      !task.last.letter &&
      !task.letter &&
      !task.last.more.discardOf;
    const debt = isPlain ? undefined : owedBy(task);
    if (debt) all.push(debt);
    // A handler that takes a batch as one sends for all its messages, and only the batch's row counts its sends and errors.
    const isUncounted = (run: Run): boolean =>
      run === task.last &&
      !!run.more.lostBatch &&
      (!!run.batch || (task.effects.length === 0 && routes.habits.of(task).sending > 0));
    const short = task.runs.find((run) => run.lostSends > (restored.get(run)?.length ?? 0) || isUncounted(run));
    if (short)
      all.push({
        node: task,
        situation: 'row missing',
        due: short.end + BATCH_MS,
        doubt: short.lostSends > 0 ? 'send' : 'batch',
        about: { ...aboutTask(task), kind: 'rows-missing' },
      });
  }
  for (const message of messages) for (const debt of oweMessage(message, routes, owedBy)) all.push(debt);
  return groupBy(all, ({ node }) => node);
}
