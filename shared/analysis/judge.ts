// The verdict on all the work that was asked about.
import { PROPERTY } from '../rows/schema';
import { circumstancesAmong } from './circumstances';
import { groupBy } from './collections';
import { noteDiscards } from './discards';
import { instanceOfRun, judgeOrchestration } from './durable';
import { detailOf } from './failures';
import type { Finding, Verdict } from './findings';
import type { Evidence } from './judge-runs';
import type { Node, Run, Send, Story } from './model';
import { dropSpentReplays, findReplays } from './replays';
import { eventIdOf, functionOf, instanceOf, isSampled, numberOf } from './rows';
import { Ruling } from './ruling';
import { scopeUnder, type Scope } from './scope';
import { isBrokersLetter, succeeded } from './tries';

const PRESSING = ['stopped', 'waiting', 'unknown'];

/** Rows of no operation: a stray log or exception, or what an export left out. */
function withoutOperation(nodes: readonly Node[]): Finding {
  const rows = nodes.map(({ row }) => row);
  const error = rows.findLast(({ kind }) => kind === 'exception');
  const row = error ?? rows.at(-1);
  return {
    state: 'unknown',
    kind: rows.some(isSampled) ? 'sampled' : 'no-operation',
    function: row?.operationName && functionOf(row),
    detail: error && detailOf(error),
    tries: 0,
    time: row?.time ?? 0,
    evidence: row ? [row] : [],
  };
}

function lookedUp({ function: name, end: time, row }: Run): Finding {
  return { state: 'unknown', kind: 'only-read', function: name, tries: 0, time, evidence: [row] };
}

/** What a batch sent may be for any of its messages that has sent nothing known and whose keys do not rule that out. */
function sharedFindings(story: Story, judged: ReadonlySet<Node>, evidence: Evidence): Finding[] {
  const silent = [...judged]
    .flatMap(({ run }) => run ?? [])
    .filter(
      (run) => run.batch?.sends.length && !judged.has(run.batch.node) && succeeded(run) && run.sends.length === 0,
    );
  return [...groupBy(silent, (run) => run.batch!)].flatMap(([batch, [run]]): Finding[] => {
    const { keys, row, end } = run!;
    const mayBeOurs = (send: Send): boolean =>
      ![send, ...send.takers].some((one) => keys.some(([name]) => name in one.row.properties));
    const tops = batch.sends.filter(mayBeOurs).map(({ node }) => node);
    const cause = tops.length > 0 ? judgeOwn(story, scopeUnder(story, tops), evidence).findings[0] : undefined;
    return cause
      ? [
          {
            state: 'unknown',
            kind: 'shared',
            function: batch.function,
            eventId: eventIdOf(row),
            cause,
            tries: 1,
            time: end,
            evidence: [row],
          },
        ]
      : [];
  });
}

/** The row of a replay or a discard is an operation, and no function. */
const isFunction = (run: Run): boolean =>
  !isBrokersLetter(run) &&
  (PROPERTY.function in run.row.properties ||
    ![PROPERTY.replayOf, PROPERTY.discardOf].some((name) => name in run.row.properties));

function judgeOwn(story: Story, { judged, shown }: Scope, evidence: Evidence): Verdict {
  const nodes = [...judged].sort((a, b) => a.row.time - b.row.time);
  const runs = nodes.flatMap(({ run }) => run ?? []);
  const sends = nodes.flatMap(({ send }) => send ?? []);
  const ruling = new Ruling(runs, sends, evidence);
  // A batch is judged by its messages.
  const works = new Map(runs.filter(({ messages }) => messages.length === 0).map((run) => [run.tries, run]));
  const withCircumstances = circumstancesAmong(runs);
  for (const [tries, run] of works) {
    ruling.addWork(run);
    const finding = ruling.findings.get(tries);
    if (finding) ruling.findings.set(tries, withCircumstances(finding, tries));
  }
  for (const tries of new Set(sends.map((send) => send.tries))) ruling.addMessage(tries, judged);
  for (const id of new Set(nodes.map(({ run, row }) => (run ? instanceOfRun(run) : instanceOf(row))))) {
    const one = story.orchestrations.get(id ?? '');
    const finding = one && judgeOrchestration(one);
    if (finding) ruling.findings.set(one, finding);
  }
  dropSpentReplays(ruling.findings, [...works.keys()]);
  const replays = findReplays(ruling.findings, works.keys(), sends, evidence);
  noteDiscards(ruling.findings, runs);
  const findings = [...ruling.findings.values()].sort(
    (a, b) => PRESSING.indexOf(a.state) - PRESSING.indexOf(b.state) || a.time - b.time,
  );
  if (findings.length + runs.length + sends.length === 0) findings.push(withoutOperation(nodes));

  const madeGood = runs.filter(
    (run) => works.has(run.tries) && !ruling.findings.has(run.tries) && !isBrokersLetter(run),
  );
  const ran = [...shown].flatMap(({ run }) => (run && isFunction(run) ? run : []));
  return {
    state: findings[0]?.state ?? 'completed',
    findings,
    replays,
    path: [...new Set(ran.sort((a, b) => a.start - b.start).map((run) => run.function))],
    failedTries: madeGood.reduce(
      (sum, run) =>
        sum + Number(run.failure !== undefined || run.open === true) + (numberOf(run.row, PROPERTY.retries) ?? 0),
      0,
    ),
  };
}

export function judge(story: Story, scope: Scope, evidence: Evidence): Verdict {
  const verdict = judgeOwn(story, scope, evidence);
  // To a request that only reads, a 404 or the like is an answer.
  const read = verdict.findings.every(({ kind }) => kind === 'refused') ? scope.lastRead : undefined;
  const findings = read ? [lookedUp(read)] : [...verdict.findings, ...sharedFindings(story, scope.judged, evidence)];
  return { ...verdict, findings, state: findings[0]?.state ?? 'completed' };
}
