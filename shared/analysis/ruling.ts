// Weighs pieces of work against each other: what a later try, a caller or a sender makes of a failure.
import { keyOf } from './collections';
import { instanceOfRun } from './durable';
import type { Finding } from './findings';
import { judgeTries, type Evidence } from './judge-runs';
import { judgeUntaken, subjectOfSend, unsent, wasTaken } from './judge-sends';
import type { Node, Run, Send } from './model';
import { eventIdOf } from './rows';
import { wasSent } from './sends';
import { Successors } from './successors';
import { isRequest, succeeded } from './tries';

export class Ruling {
  /** By the work that each is about. */
  readonly findings = new Map<unknown, Finding>();
  private readonly verdicts = new Map<readonly Run[], Finding | undefined>();
  private readonly standings = new Map<Run, Finding | undefined>();
  private readonly resent = new Map<Run, boolean>();
  private readonly lastSuccess = new Map<string, number>();
  private readonly successors: Successors;

  constructor(
    runs: readonly Run[],
    sends: readonly Send[],
    private readonly evidence: Evidence,
  ) {
    for (const run of runs) if (isRequest(run) && succeeded(run)) this.lastSuccess.set(addressOf(run), run.start);
    this.successors = new Successors(sends);
  }

  private verdictOn({ tries }: Run): Finding | undefined {
    if (!this.verdicts.has(tries)) this.verdicts.set(tries, judgeTries(tries, this.evidence));
    return this.verdicts.get(tries);
  }

  /** What is left of a run's failure once later tries have had their say. */
  private remaining(run: Run): Finding | undefined {
    const [caller, last] = [callerOf(run), run.tries.at(-1)!];
    if ([run, caller].some((one) => one && instanceOfRun(one) !== undefined) || last.accepted) return undefined;
    if (isRequest(run) && (this.lastSuccess.get(addressOf(run)) ?? 0) > last.start) return undefined;
    const finding = this.verdictOn(run);
    // To a caller that went on, a 404 or the like was an answer.
    return finding?.kind === 'refused' && caller && !caller.failure ? undefined : finding;
  }

  /** A request that failed along with its caller shares the caller's fate. */
  private standing(run: Run): Finding | undefined {
    const callees: Run[] = [];
    let top = run;
    for (; !this.standings.has(top) && isRequest(top) && callerOf(top)?.failure; top = callerOf(top)!)
      callees.push(top);
    let fate = this.standings.has(top) ? this.standings.get(top) : this.remaining(top);
    for (const callee of callees.reverse()) {
      const finding = this.remaining(callee);
      fate = fate && finding && { ...finding, state: fate.state, next: fate.next, until: fate.until };
      this.standings.set(callee, fate);
    }
    return fate;
  }

  /** Whether a later try sent some of a request's events under the same ids. */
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
      // It shares the fate of the run that could not send it, unless a later try sent other events and not this.
      const fate = this.standing(owner);
      const leftOut = this.keptIds(owner) || (isRequest(owner) && this.successors.sentOthersOnly(last));
      if (!fate) finding = leftOut ? unsent(last) : undefined;
      else if (!judged.has(owner.node) && !this.successors.sentForItsKeys(last))
        finding = { ...fate, eventId: eventIdOf(last.row), eventSource: subjectOfSend(last).eventSource };
    } else {
      // A message gets its id from some brokers only once it is sent.
      finding = eventIdOf(last.row) === undefined && this.successors.sentAgain(last) ? undefined : unsent(last);
    }
    if (finding) this.findings.set(tries, finding);
  }
}

const callerOf = ({ took, system, top }: Run): Run | undefined => (took || system ? undefined : top.owner);

/** Among the work that was asked about, a request to the same address with the same keys is the same request. */
const addressOf = ({ function: name, row, keys }: Run): string => keyOf(name, row.name, row.url, ...keys.flat());
