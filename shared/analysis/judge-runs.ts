// The verdict on one piece of work, from all of its tries.
import { PROPERTY } from '../rows/schema';
import type { Consumers } from './consumers';
import type { Clock, Finding } from './findings';
import type { Run } from './model';
import { EVENT_GRID_TTL_MS, LONGEST_RUN_MS, mayShareId, nextAfter, PATIENCE_MS } from './platform';
import { destinationOf, eventIdOf, isSampled, sequenceOf, statusOf, timeOf } from './rows';
import {
  canBeRetraced,
  isBrokersLetter,
  isDeferred,
  isInReplay,
  isLetter,
  isRequest,
  isRival,
  succeeded,
} from './tries';

export interface Evidence extends Clock {
  consumers: Consumers;
}

/** The try that stands, where no other made it good. */
function standingTry(tries: readonly Run[]): Run | undefined {
  const last = tries.at(-1)!;
  const success = tries.findLast(succeeded);
  // A dead letter waits for someone, even where an earlier delivery was handled.
  if (!success || tries.slice(tries.lastIndexOf(success)).some(isLetter)) return last;
  if (last === success) return undefined;
  // A later request with the same keys may be a change of its own. A conflict says that it had been done already.
  if (isRequest(last)) return statusOf(last.row) === 409 ? undefined : last;
  const sequence = sequenceOf(last.row);
  const isSame = ({ row, took }: Run): boolean =>
    sequence === undefined ? took !== undefined && took === last.took : sequence === sequenceOf(row);
  return mayShareId(last) && !tries.some((run) => succeeded(run) && isSame(run)) ? last : undefined;
}

/** The tries that count: not a rival's after a dead letter, and no success from outside the last replay. */
function counting(tries: readonly Run[]): readonly Run[] {
  const letter = tries.findLast(isLetter);
  const replay = tries.findLast(({ node }) => isInReplay(node));
  return tries.filter((run) => {
    if (letter && run.start > letter.start && isRival(run.node, letter)) return false;
    return !replay || !succeeded(run) || run.row.traceId === replay.row.traceId || run.start > replay.start;
  });
}

function subjectOf(run: Run): Pick<Finding, 'function' | 'eventId' | 'eventSource' | 'system' | 'destination'> {
  const event = [run.row, run.took?.row, ...run.refusals].find((row) => row && eventIdOf(row) !== undefined);
  const sent = run.took && destinationOf(run.took.row);
  return {
    function: run.function,
    eventId: event && eventIdOf(event),
    eventSource: event?.properties[PROPERTY.source],
    system: run.system,
    destination: run.row.properties[PROPERTY.deadLetterSource] ?? sent ?? run.row.properties[PROPERTY.destination],
  };
}

function deadLetter(letter: Run, tries: readonly Run[]): Finding {
  const failures = tries.filter((run) => run.failure && !isBrokersLetter(run));
  const failed = isBrokersLetter(letter) ? failures.at(-1) : letter;
  const reason = letter.row.properties[PROPERTY.deadLetter];
  const reasons = isBrokersLetter(letter) ? [failed?.failure?.detail, reason] : [reason];
  return {
    ...subjectOf(failed ?? letter),
    state: 'stopped',
    kind: 'dead-letter',
    detail: reasons.filter(Boolean).join('; ') || undefined,
    tries: failed ? nextAfter(failed, failures.length).tries : 0,
    time: letter.end,
    evidence: [...new Set([letter.row, ...(failed?.failure?.evidence ?? [])])],
  };
}

/** When the next try is overdue. A policy's pauses may grow, and Event Grid's reach 12 hours. */
function retryDueBy(last: Run, tries: readonly Run[]): number {
  if (last.system === 'eventgrid') return tries[0]!.start + EVENT_GRID_TTL_MS;
  const pause = last.start - (tries.at(-2)?.end ?? last.start);
  return Math.max(last.end + 2 * pause, timeOf(last.row, PROPERTY.dueAt) ?? 0) + PATIENCE_MS;
}

function causeOf(run: Run): Pick<Finding, 'kind' | 'evidence'> & Partial<Finding> {
  const { failure, row, sends, refusals } = run;
  if (!failure) return { kind: 'unfinished', evidence: [row] };
  const { kind, detail, evidence } = failure;
  const status = failure.byHost && kind !== 'failed' ? undefined : statusOf(row);
  const [refusal] = refusals;
  if (refusal)
    return { kind: 'refused', status, detail: refusal.properties[PROPERTY.refused], evidence: [refusal, row] };
  const unsent = sends.findLast((send) => send.tries.every((one) => one.row.success === false));
  if (!unsent || failure.byHost || kind === 'timeout' || kind === 'unfinished')
    return { kind, status, detail, evidence };
  return {
    kind: 'publish-failed',
    status,
    destination: destinationOf(unsent.row),
    ...(run.system === undefined && { system: unsent.system }),
    detail: unsent.row.properties[PROPERTY.errorMessage] ?? detail,
    evidence: [unsent.row, ...evidence],
    ...(isRequest(run) && { eventId: eventIdOf(unsent.row), eventSource: unsent.row.properties[PROPERTY.source] }),
  };
}

export function judgeTries(work: readonly Run[], { now, delayMs, consumers }: Evidence): Finding | undefined {
  const all = counting(work);
  const last = standingTry(all);
  if (!last) {
    // An export may lack the columns that say how a request ended.
    const untold = all.every(({ row }) => row.spanId && row.success === undefined && statusOf(row) === undefined);
    return untold
      ? {
          ...subjectOf(all[0]!),
          state: 'unknown',
          kind: 'no-operation',
          tries: 1,
          time: all[0]!.end,
          evidence: [all[0]!.row],
        }
      : undefined;
  }
  if (isLetter(last)) return deadLetter(last, all);

  // A replay or a new version begins the count again.
  const ended = (run: Run): boolean =>
    isLetter(run) || succeeded(run) || (isInReplay(last.node) && run.row.traceId !== last.row.traceId);
  const earlier = work.slice(0, work.lastIndexOf(last));
  const tries = [...earlier.slice(earlier.findLastIndex(ended) + 1), last];
  const about = { ...subjectOf(last), ...nextAfter(last, tries.length), time: last.end };
  if (isDeferred(last) && !last.failure)
    return { ...about, next: undefined, state: 'unknown', kind: 'deferred', evidence: [last.row] };
  const sampled = isSampled(last.row) || consumers.samples(last.function);
  if (last.open) {
    const deadline = timeOf(last.row, PROPERTY.deadline) ?? last.start + LONGEST_RUN_MS;
    const until = deadline + delayMs;
    if (now <= until)
      return { ...about, next: undefined, state: 'waiting', kind: 'running', until, evidence: [last.row] };
    about.time = deadline;
  }
  const finding = { ...about, ...causeOf(last) };
  // With no instance id, nothing says whether its orchestration tried again or caught the error.
  if (/^activity/.test(last.row.properties[PROPERTY.trigger] ?? ''))
    return { ...finding, state: 'unknown', system: 'durabletask' };
  if (finding.next === 'dead-letter') return { ...finding, state: 'stopped', kind: 'dead-letter' };
  if (finding.next !== 'retry') return { ...finding, state: 'stopped' };
  if (!canBeRetraced(last)) return { ...finding, state: 'unknown' };
  const until = Math.max(retryDueBy(last, tries), last.open ? about.time + PATIENCE_MS : 0) + delayMs;
  if (now <= until) return { ...finding, state: 'waiting', until };
  return sampled ? { ...finding, state: 'unknown', kind: 'sampled' } : { ...finding, state: 'stopped' };
}
