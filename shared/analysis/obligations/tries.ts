// What the platform does with a try that failed, where its row does not say.
import type { Next } from '../../rows/schema';
import { brokerOf, PATIENCE_MS, type Broker } from '../brokers';
import { isSuccess, messageOf, type Task } from '../link/graph';
import type { Run } from '../read/facts';

/** The broker that delivered a task's message. */
export function brokerFor(task: Task): Broker | undefined {
  const system = task.last.envelope?.system ?? messageOf(task)?.send.envelope.system;
  return system === undefined ? undefined : brokerOf(system);
}

/** The tries that have failed in a row, oldest first. A dead letter or a replay begins the count again. */
export function failedTriesOf(task: Task): Run[] {
  const own = task.runs.slice(task.runs.findLastIndex(isSuccess) + 1);
  const earlier: Run[][] = [];
  for (let one = task; one.predecessor && !one.replay && !isDeadLetter(one.predecessor); one = one.predecessor)
    earlier.push(one.predecessor.runs);
  return [...earlier.reverse().flat(), ...own];
}

/** @param count how many tries have rows */
export function nextAfter(task: Task, count: number): { next?: Next; tries: number; maxTries?: number } {
  const { attempt, maxAttempts, next: stated, failure } = task.last;
  const broker = brokerFor(task);
  const [maxTries, last] = [maxAttempts ?? broker?.deliveries, broker?.afterLast ?? 'drop'];
  const counts = { tries: Math.max(attempt ?? 0, count), maxTries };
  const spent = maxTries !== undefined && maxTries !== -1 && (attempt ?? count) >= maxTries;
  // The worker cannot count for a trigger that has no delivery count.
  if (stated) return { ...counts, next: stated === 'retry' && spent && attempt === undefined ? last : stated };
  if (broker?.stream && (!failure || failure.kind === 'unfinished')) return { ...counts, next: 'retry' };
  if (maxTries !== undefined) return { ...counts, next: spent ? last : 'retry' };
  // Only a retry policy makes the other triggers count their tries.
  return { ...counts, next: attempt ? 'retry' : broker && 'drop' };
}

/** A handler or a reader says so, or its last delivery has failed. */
export const isDeadLetter = (task: Task): boolean =>
  task.letter !== undefined ||
  task.last.letter !== undefined ||
  (task.last.outcome === 'failed' &&
    !task.runs.some(isSuccess) &&
    nextAfter(task, task.runs.length).next === 'dead-letter');

/** When the next try is overdue. A policy's pauses may grow, and some brokers' reach hours. */
export function retryDue(task: Task, tries: readonly Run[]): number {
  const { last } = task;
  const forMs = brokerFor(task)?.retriesForMs;
  if (forMs) return tries[0]!.start + forMs;
  const pause = last.start - (tries.at(-2)?.end ?? last.start);
  return Math.max(last.end + 2 * Math.max(0, pause), last.more.dueAt ?? 0) + PATIENCE_MS;
}
