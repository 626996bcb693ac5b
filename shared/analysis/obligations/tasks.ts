// A run obliges an end. A failed try obliges another, or a dead letter.
import { LONGEST_RUN_MS, PATIENCE_MS } from '../brokers';
import { hasLeft, messageOf, sendsOf, standing, succeeded, type Task } from '../link/graph';
import type { Routes } from '../routes/index';
import { batchSizeOf, deadLetter, discardOf, lapsedLocks } from './letters';
import { oweOrchestration } from './orchestrations';
import { aboutTask, type About, type Obligation } from './obligation';
import { brokerFor, failedTriesOf, nextAfter, retryDue } from './tries';

/** The rows of one process leave in batches, at most this far apart. */
export const BATCH_MS = 60_000;

/** A run that failed along with a send failed because of it. */
function causeOf(task: Task): Pick<About, 'kind' | 'evidence'> & Partial<About> {
  const { last } = task;
  if (!last.failure) return { kind: 'unfinished', evidence: [last.row] };
  const { kind, status, detail, evidence, byHost } = last.failure;
  const cause = { kind, status, detail, evidence, batchSize: batchSizeOf(task) };
  const unsent = sendsOf(task).findLast((one) => one.send.sender === last && !hasLeft(one) && !one.successor)?.send;
  if (!unsent || byHost || kind !== 'failed') return cause;
  const { destination, system, id: eventId, source: eventSource } = unsent.envelope;
  return {
    ...cause,
    kind: 'publish-failed',
    destination,
    detail: unsent.failure!.detail ?? detail,
    evidence: [unsent.row, ...evidence],
    ...(!brokerFor(task) && { system, eventId, eventSource }),
  };
}

function failedTry(task: Task, routes: Routes, time = task.last.end): Obligation {
  const { last } = task;
  const tries = failedTriesOf(task);
  const about: About = { ...aboutTask(task), ...nextAfter(task, tries.length), time, ...causeOf(task) };
  const owe = (situation: Obligation['situation'], more?: Partial<About>): Obligation => ({
    node: task,
    situation,
    about: { ...about, ...more },
  });
  // With no instance id, nothing says whether its orchestration tried again or caught the error.
  if (last.more.mayBeStep) return owe('cannot be followed', { system: 'durabletask' });
  if (about.next === 'dead-letter')
    return owe('dead letter', {
      kind: 'dead-letter',
      detail: about.detail ?? UNSETTLED[about.kind],
      discarded: discardOf(task.discard),
    });
  if (about.next !== 'retry') return owe('failed for good');
  const broker = brokerFor(task);
  const known = messageOf(task) ?? last.envelope?.id ?? last.envelope?.sequence ?? (last.invocation && last.lostParent);
  if (broker && !broker.stream && !known) return owe('cannot be followed');
  // Another SDK's rows count no deliveries. Where those came at once, the last has long been, whether or not it has a row.
  const atOnce = last.more.uncounted && tries.length > 2 && last.start - tries.at(-3)!.end < 2000;
  const doubt = last.sampled
    ? 'sampled'
    : routes.doubtAbout([last.function], [last.app], last.end, retryDue(task, tries));
  return {
    ...owe('to be tried again'),
    due: atOnce ? last.end - BATCH_MS : Math.max(retryDue(task, tries), time + PATIENCE_MS),
    doubt,
  };
}

const UNSETTLED: Partial<Record<About['kind'], string>> = {
  abandoned: 'the handler abandoned it each time',
  unsettled: 'the handler never settled it',
};

/** What a task owes by its own tries. */
function ownDebt(task: Task, routes: Routes): Obligation | undefined {
  const { last } = task;
  if (last.kind === 'orchestration') return oweOrchestration(task);
  if (last.kind === 'step' || last.outcome === 'skipped' || task.successor || task.endsOthers) return undefined;
  if (task.letter || last.letter) return deadLetter(task);
  // Where the letter's rows are gone, its discard alone shows that it was one.
  if (last.more.discardOf && !last.more.discardOf.run) {
    const about = {
      ...aboutTask(task),
      function: last.more.discardOf.subscription,
      tries: 0,
      discarded: discardOf(task),
    };
    return { node: task, situation: 'dead letter', about: { ...about, kind: 'dead-letter' } };
  }
  if (succeeded(task)) return lapsedLocks(task);
  const owe = (situation: Obligation['situation'], kind: About['kind'], due?: number): Obligation => ({
    node: task,
    situation,
    due,
    about: { ...aboutTask(task), kind },
  });
  if (last.outcome === 'deferred') return owe('cannot be followed', 'deferred');
  if (last.outcome === 'untold') return owe('cannot be followed', 'no-operation');
  if (last.outcome === 'lost') return { ...owe('row missing', 'rows-missing', last.end + BATCH_MS), doubt: 'run' };
  if (last.outcome === 'failed') {
    const then = failedTry(task, routes);
    // The host's row may come before ours, which says whose run it was and what follows.
    const isEarly = last.more.hostOnly && routes.isTraced(last.app);
    return isEarly ? { ...owe('running', 'rows-missing', last.end), then } : then;
  }
  const deadline = last.more.deadline ?? last.start + LONGEST_RUN_MS;
  const earlier = failedTriesOf(task);
  const { tries, maxTries } = nextAfter(task, earlier.length);
  const running = owe('running', 'running', deadline);
  const failure = earlier.findLast((run) => run.failure)?.failure;
  const detail = failure?.kind === 'timeout' ? 'it reached its timeout' : failure?.detail;
  return { ...running, about: { ...running.about, tries, maxTries, detail }, then: failedTry(task, routes, deadline) };
}

/**
 * What a task owes, once its caller and its letter have had their say.
 * @param owedBy what its cause owes, which is known by now
 */
export function oweTask(
  task: Task,
  routes: Routes,
  owedBy: (task: Task) => Obligation | undefined,
): Obligation | undefined {
  const debt = ownDebt(task, routes);
  if (!debt) return undefined;
  const { cause, last, replay } = task;
  // A replay is a try at a letter. One that failed stops nothing if its event left all the same, or the letter is made good.
  if (last.more.replayOf && (sendsOf(task).some(hasLeft) || (replay?.of?.successor && succeeded(standing(replay.of)))))
    return undefined;
  if (cause?.is !== 'task' || !last.more.request) return debt;
  if (cause.last.kind === 'step') return undefined;
  // To a caller that went on, a 404 or the like was an answer. A call that failed along with its caller shares its fate.
  if (!last.caller?.failure) return debt.about.kind === 'refused' ? undefined : debt;
  const fate = owedBy(standing(cause));
  return fate && { ...fate, node: task, then: undefined, about: { ...debt.about, next: fate.about.next } };
}
