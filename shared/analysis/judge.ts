// The verdict on all the work that was asked about.
import { PROPERTY } from '../rows/schema';
import { groupBy, keyOf } from './collections';
import { instanceOfRun, judgeOrchestration } from './durable';
import { detailOf } from './failures';
import type { Finding, Verdict } from './findings';
import { judgeTries, type Evidence } from './judge-runs';
import { judgeUntaken, subjectOfSend, unsent, wasSent, wasTaken } from './judge-sends';
import type { Node, Run, Send, Story } from './model';
import { findReplays } from './replays';
import { destinationOf, endOf, eventIdOf, functionOf, instanceOf, isSampled, numberOf } from './rows';
import { scopeUnder, type Scope } from './scope';
import { isBrokersLetter, isRequest, succeeded } from './tries';

const PRESSING = ['stopped', 'waiting', 'unknown'];

class Judge {
  /** By the work that each is about. */
  readonly findings = new Map<unknown, Finding>();
  private readonly verdicts = new Map<readonly Run[], Finding | undefined>();
  private readonly resent = new Map<Run, boolean>();
  private readonly lastSuccess = new Map<string, number>();
  private readonly lastSent = new Map<Run | undefined, Map<string | undefined, number>>();

  constructor(
    runs: readonly Run[],
    sends: readonly Send[],
    private readonly evidence: Evidence,
  ) {
    for (const run of runs) if (isRequest(run) && succeeded(run)) this.lastSuccess.set(addressOf(run), run.start);
    for (const { node, row } of sends.filter(wasSent))
      this.lastSent.set(
        node.owner,
        (this.lastSent.get(node.owner) ?? new Map<string | undefined, number>()).set(destinationOf(row), row.time),
      );
  }

  private verdictOn({ tries }: Run): Finding | undefined {
    if (!this.verdicts.has(tries)) this.verdicts.set(tries, judgeTries(tries, this.evidence));
    return this.verdicts.get(tries);
  }

  /** What is left of a run's failure once later tries, and whoever called it, have had their say. */
  private standing(run: Run): Finding | undefined {
    const finding = instanceOfRun(run) === undefined && !run.tries.at(-1)!.accepted ? this.verdictOn(run) : undefined;
    const caller = run.took || run.system ? undefined : run.top.owner;
    if (!finding || (caller && instanceOfRun(caller) !== undefined)) return undefined;
    if (!isRequest(run)) return finding;
    if ((this.lastSuccess.get(addressOf(run)) ?? 0) > run.tries.at(-1)!.start) return undefined;
    // To a caller that went on, a 404 or the like was an answer.
    if (!caller?.failure) return caller && finding.kind === 'refused' ? undefined : finding;
    const callers = this.standing(caller);
    return callers && { ...finding, state: callers.state, next: callers.next, until: callers.until };
  }

  private keptIds(run: Run): boolean {
    if (!this.resent.has(run))
      this.resent.set(run, isRequest(run) && run.sends.some(({ tries }) => tries.at(-1)!.node.owner !== run));
    return this.resent.get(run)!;
  }

  addWork(run: Run): void {
    const finding = this.standing(run);
    if (finding) this.findings.set(run.tries, finding);
  }

  addMessage(tries: readonly Send[], judged: ReadonlySet<Node>): void {
    if (wasTaken(tries)) return;
    const sent = tries.findLast(wasSent);
    const last = tries.at(-1)!;
    const { owner } = last.node;
    let finding: Finding | undefined;
    if (sent) finding = judgeUntaken(sent, this.evidence);
    else if (owner?.failure) {
      // It shares the fate of the run that could not send it, unless a later try sent others of its events and not this.
      const fate = this.standing(owner);
      if (!fate) finding = this.keptIds(owner) ? unsent(last) : undefined;
      else if (!judged.has(owner.node))
        finding = { ...fate, eventId: eventIdOf(last.row), eventSource: subjectOfSend(last).eventSource };
    } else {
      // A message gets its id from some brokers only once it is sent.
      const later = this.lastSent.get(owner)?.get(destinationOf(last.row)) ?? 0;
      finding = eventIdOf(last.row) === undefined && later >= endOf(last.row) - 1 ? undefined : unsent(last);
    }
    if (finding) this.findings.set(tries, finding);
  }
}

/** Among the work that was asked about, a request to the same address with the same keys is the same request. */
const addressOf = ({ function: name, row, keys }: Run): string => keyOf(name, row.name, row.url, ...keys.flat());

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

/** What a batch sent may be for any of its messages that has sent nothing known and whose keys do not rule that out. */
function sharedFindings(story: Story, runs: readonly Run[], judged: ReadonlySet<Node>, evidence: Evidence): Finding[] {
  const silent = runs.filter(
    (run) => run.batch?.sends.length && !judged.has(run.batch.node) && succeeded(run) && run.sends.length === 0,
  );
  return [...groupBy(silent, (run) => run.batch!)].flatMap(([batch, [run]]): Finding[] => {
    const { keys, row, end } = run!;
    const mayBeOurs = (send: Send): boolean =>
      ![send, ...send.takers].some((one) => keys.some(([name]) => name in one.row.properties));
    const tops = batch.sends.filter(mayBeOurs).map(({ node }) => node);
    const cause = tops.length > 0 ? judge(story, scopeUnder(story, tops), evidence).findings[0] : undefined;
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

export function judge(story: Story, { judged, shown }: Scope, evidence: Evidence): Verdict {
  const nodes = [...judged].sort((a, b) => a.row.time - b.row.time);
  const runs = nodes.flatMap(({ run }) => run ?? []);
  const sends = nodes.flatMap(({ send }) => send ?? []);
  const court = new Judge(runs, sends, evidence);
  // A batch is judged by its messages.
  const works = new Map(runs.filter(({ messages }) => messages.length === 0).map((run) => [run.tries, run]));
  for (const run of works.values()) court.addWork(run);
  for (const tries of new Set(sends.map((send) => send.tries))) court.addMessage(tries, judged);
  for (const id of new Set(nodes.map(({ run, row }) => (run ? instanceOfRun(run) : instanceOf(row))))) {
    const one = story.orchestrations.get(id ?? '');
    const finding = one && judgeOrchestration(one);
    if (finding) court.findings.set(one, finding);
  }
  const replays = findReplays(court.findings, works.keys(), sends, evidence);
  const findings = [...court.findings.values(), ...sharedFindings(story, runs, judged, evidence)].sort(
    (a, b) => PRESSING.indexOf(a.state) - PRESSING.indexOf(b.state) || a.time - b.time,
  );
  if (findings.length + runs.length + sends.length === 0) findings.push(withoutOperation(nodes));

  const madeGood = runs.filter(
    (run) => works.has(run.tries) && !court.findings.has(run.tries) && !isBrokersLetter(run),
  );
  const ran = [...shown].flatMap(({ run }) => (run && !isBrokersLetter(run) ? run : []));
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
