// Dead letters that were sent again.
import { PROPERTY } from '../rows/schema';
import { append, groupBy } from './collections';
import type { Finding, Replay } from './findings';
import type { Evidence } from './judge-runs';
import { subjectOfSend } from './judge-sends';
import { contradicts } from './keys';
import type { Run, Send } from './model';
import { hasVersions, nextAfter, PATIENCE_MS } from './platform';
import { channelOf, eventIdOf, spanKey, subscriptionOf, typeOf } from './rows';
import { wasSent } from './sends';
import { isBrokersLetter, isLetter, isRival, succeeded } from './tries';

function firstLetter(tries: readonly Run[]): Run | undefined {
  let count = 0;
  return tries.find((run, index) => {
    count = succeeded(run) ? 0 : count + 1;
    const spent = run.failure !== undefined && nextAfter(run, count).next === 'dead-letter';
    // A broker whose limit is higher than the default just goes on counting.
    return isLetter(run) || (spent && (tries[index + 1] === undefined || nextAfter(tries[index + 1]!, 1).tries === 1));
  });
}

/** Whether the message was sent again for one subscription alone, which is not that of the tries. */
const isForOthers = ({ node: { replay } }: Send, tries: readonly Run[]): boolean =>
  replay?.subscription !== undefined &&
  !tries.some((run) => replay.of.includes(run) && isLetter(run)) &&
  !tries.some((run) => (subscriptionOf(run.row) ?? run.function.toLowerCase()) === replay.subscription);

/** The spans that a replay's row says it is a replay of. A corrected event may have a new id. */
export const replayedSpans = ({ row }: Pick<Run, 'row'>): string[] =>
  (row.links ?? []).flatMap(({ traceId, spanId }) =>
    traceId === row.properties[PROPERTY.replayOf] ? spanKey(traceId, spanId) : [],
  );

/** The letters that a message stands in for. One that a letter's reader sends to where the letter came from is its replay. */
function lettersOf({ row, system, node: { owner } }: Send): string[] {
  if (!owner) return [];
  const goesBack = isBrokersLetter(owner) && channelOf(owner.row, owner.system) === channelOf(row, system);
  return goesBack ? [spanKey(owner.row.traceId, owner.row.spanId)] : replayedSpans(owner);
}

/**
 * A replay is a try at a letter. One that failed or was killed stops nothing if its event left all the same, or once the
 * letter has been made good.
 */
export function dropSpentReplays(findings: Map<unknown, Finding>, works: readonly (readonly Run[])[]): void {
  const madeGood = new Set(
    works
      .filter((tries) => !findings.has(tries) && firstLetter(tries))
      .flatMap((tries) => tries.map(({ row }) => row.traceId)),
  );
  for (const tries of works) {
    const { row, sends } = tries.at(-1)!;
    const origin = row.properties[PROPERTY.replayOf];
    if (origin !== undefined && (madeGood.has(origin) || sends.some(wasSent))) findings.delete(tries);
  }
}

/**
 * Finds the replays among some work. A letter whose replay has not reached it again gives way to the finding that says
 * where the replay is.
 */
export function findReplays(
  findings: Map<unknown, Finding>,
  works: Iterable<readonly Run[]>,
  sends: readonly Send[],
  { now, delayMs }: Evidence,
): Replay[] {
  const left = sends.filter(wasSent);
  const sendsById = groupBy(left, ({ row }) => eventIdOf(row));
  const byTrace = groupBy(findings.values(), ({ evidence }) => evidence.at(-1)?.traceId);
  const byLetter = new Map<string, Send[]>();
  for (const send of left) for (const span of lettersOf(send)) append(byLetter, span, send);
  const replays: Replay[] = [];
  for (const tries of works) {
    const letter = firstLetter(tries);
    if (!letter) continue;
    const eventId = eventIdOf(letter.row);
    const [source, type] = [letter.row.properties[PROPERTY.source], typeOf(letter.row)];
    const sameId = eventId === undefined ? [] : (sendsById.get(eventId) ?? []);
    // A hub message's id may be that of the order, which its other messages have too.
    const isOther = ({ row }: Send): boolean => hasVersions(letter) && (typeOf(row) ?? type) !== type;
    const later = sameId
      .filter((send) => !isForOthers(send, tries) && !isOther(send))
      .filter(
        ({ row, node }) =>
          row.time > letter.end &&
          !isRival(node, letter) &&
          !contradicts(row, letter.keys) &&
          (row.properties[PROPERTY.source] ?? source) === (source ?? row.properties[PROPERTY.source]),
      );
    // Another subscriber that passes the event on under its id replays nothing.
    const begins = later.findIndex(({ node: { owner } }) => !owner?.system || isBrokersLetter(owner));
    const renamed = tries
      .flatMap(({ row }) => byLetter.get(spanKey(row.traceId, row.spanId)) ?? [])
      .filter(({ row }) => eventIdOf(row) !== eventId)
      .at(-1);
    const resent = begins === -1 ? [] : later.slice(begins);
    const again = tries.find((run) => run.start > letter.start && !isBrokersLetter(run) && !isRival(run.node, letter));
    const corrected = renamed && renamed.row.time >= tries.at(-1)!.start ? renamed : undefined;
    const first = corrected?.row ?? resent[0]?.row ?? again?.row;
    if (!first) continue;

    const following = (byTrace.get(first.traceId) ?? []).filter(({ time }) => time >= first.time);
    const own = findings.get(tries);
    const latest = resent.at(-1);
    if (corrected) findings.delete(tries);
    else if (own && latest && latest.row.time > tries.at(-1)!.end) {
      const sent = subjectOfSend(latest);
      const until = latest.row.time + PATIENCE_MS + delayMs;
      if (following.some((finding) => finding !== own)) findings.delete(tries);
      else if (now <= until)
        findings.set(tries, { ...sent, consumer: own.function, state: 'waiting', kind: 'not-handled', until });
      // The subscriber that it was for has never written a row.
      else if (tries.every(isBrokersLetter)) findings.set(tries, { ...sent, state: 'unknown', kind: 'no-consumer' });
    }
    const outcomes = [findings.get(tries) ?? [], following.filter((finding) => finding !== own)].flat();
    for (const finding of outcomes) finding.replayed = true;
    const failed = isBrokersLetter(letter) ? tries.findLast((run) => run.failure && run.start < letter.start) : letter;
    replays.push({
      function: (failed ?? letter).function,
      detail: letter.row.properties[PROPERTY.deadLetter] ?? failed?.failure?.detail,
      eventId,
      time: first.time,
      traceId: first.traceId,
      state:
        (['stopped', 'waiting', 'unknown'] as const).find((state) => outcomes.some((one) => one.state === state)) ??
        'completed',
    });
  }
  return replays;
}
