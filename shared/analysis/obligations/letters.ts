// A dead letter obliges a person.
import type { Row } from '../../rows/row';
import { PATIENCE_MS } from '../brokers';
import { hasLeft, isSuccess, messageOf, sendsOf, type Task } from '../link/graph';
import { aboutTask, stationIn, type About, type Obligation } from './obligation';
import { brokerFor, failedTriesOf, nextAfter } from './tries';

/** The rows of what another delivery would repeat: a try that ended well, and a send to each place that its tries reached. */
function workOf(task: Task): Row[] {
  const rows = new Map<string | undefined, Row>();
  for (let one: Task | undefined = task; one; one = one.predecessor) {
    const handled = one.runs.findLast(isSuccess);
    if (handled) rows.set(undefined, handled.row);
    // What stays with a batch may have been sent for any of its messages.
    for (const { send, effects } of [one, one.batch ?? []].flat().flatMap(sendsOf).filter(hasLeft))
      rows.set(send.envelope.place, send.failure ? effects[0]!.last.row : send.row);
  }
  return [...rows.values()];
}

export function deadLetter(task: Task): Obligation {
  const { last, letter, discard } = task;
  const reader = last.letter === 'read' ? task : letter;
  const reasons = reader
    ? [reader === task ? undefined : last.failure?.detail, reader.last.more.letterReason]
    : [last.more.letterReason ?? last.failure?.detail];
  // A peek is no function, so a letter that no run has touched lies where its sender left it.
  const sender = reader === task && !last.row.spanId ? messageOf(task)?.send.sender : undefined;
  const about: About = {
    ...aboutTask(task),
    ...(sender && stationIn(sender)),
    kind: 'dead-letter',
    detail: [...new Set(reasons.filter(Boolean))].join('; ') || undefined,
    tries:
      reader === task
        ? 0
        : Math.max(
            nextAfter(task, failedTriesOf(task).length).tries,
            reader?.last.row.spanId ? 0 : (reader?.last.attempt ?? 0),
          ),
    time: reader?.last.row.spanId ? reader.last.end : last.end,
    batchSize: batchSizeOf(task),
    discarded: discardOf(discard ?? letter?.discard),
    evidence: [
      ...new Set([
        (reader ?? task).last.row,
        ...(reader === task ? [] : [...(last.failure?.evidence ?? []), ...workOf(task)]),
      ]),
    ],
  };
  return { node: task, situation: 'dead letter', about };
}

/** A handler that takes a batch as one gives its error to every message. With `eachEvent()` the batch has another. */
export function batchSizeOf({ last, batch }: Task): number | undefined {
  const isShared = batch?.last.failure && last.failure && batch.last.failure.detail === last.failure.detail;
  return isShared && (batch.last.more.batchSize ?? 1) > 1 ? batch.last.more.batchSize : undefined;
}

export const discardOf = (task: Task | undefined): About['discarded'] =>
  task && { by: task.last.more.discardOf!.by, time: task.last.end };

/** A message that comes again after each success has been losing its lock, so the last success proves little either. */
export function lapsedLocks(task: Task): Obligation | undefined {
  const { runs, last } = task;
  const before = runs.at(-2);
  if (
    !before ||
    !isSuccess(before) ||
    !isSuccess(last) ||
    !brokerFor(task)?.locks ||
    !(last.attempt! > before.attempt!)
  )
    return undefined;
  const { tries, maxTries, next } = nextAfter(task, runs.length);
  const about: About = { ...aboutTask(task), kind: 'unsettled', tries, maxTries, next };
  if (next === 'dead-letter')
    return { node: task, situation: 'dead letter', about: { ...about, kind: 'dead-letter', detail: LAPSED } };
  // Each delivery so far has a row, so a further one would have too.
  const whole = runs.length >= last.attempt!;
  if (whole && runs.filter(isSuccess).length < 3) return undefined;
  return {
    node: task,
    situation: whole ? 'perhaps not owed' : 'row missing',
    due: last.end + PATIENCE_MS,
    about: { ...about, detail: LAPSED },
  };
}

const LAPSED = 'each delivery was handled, and the broker delivered it again: its lock ran out, or nobody settled it';
