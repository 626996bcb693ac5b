// Step 5, judge: from one order's obligations to its findings.
import type { Clock, Doubt, Finding, Remark } from '../findings';
import type { Account, Accounts } from '../link/accounts';
import { descend, startOf, succeeded, type Node, type Task } from '../link/graph';
import type { Debts } from '../obligations/index';
import { aboutTask, type Obligation } from '../obligations/obligation';
import { conclusionOf, lossIn, oweEnd } from '../obligations/ends';
import { caughtErrors, oweOnward, remarkOn } from '../obligations/errors';
import { oweParts } from '../obligations/parts';
import type { End } from '../routes/ends';
import { worksOn } from '../routes/habits';
import type { Routes } from '../routes/index';
import { arrivalsOf } from '../routes/parts';
import { excuse } from './excuses';
import { byUrgency, urgencyOf, type Judged, type Judgement } from './judged';
import { recover } from './recoveries';
import { decide } from './table';

/** When an order's time began to run. It begins again with each recovery. */
const sinceOf = ({ nodes }: Account, replays: Judgement['replays']): number =>
  replays.reduce((latest, { replay }) => Math.max(latest, replay.time), startOf(nodes[0]!));

export class Judge {
  private readonly shared = new Map<Task, { nodes: Node[]; worst?: Judged }>();

  constructor(
    private readonly accounts: Accounts,
    private readonly routes: Routes,
    private readonly debts: Debts,
    private readonly clock: Clock,
  ) {}

  /** What some work owes by itself, whatever else its order did. */
  findingsOf(nodes: readonly Node[], doubt?: Doubt): Judged[] {
    return nodes.flatMap((node) => this.debts.get(node)?.flatMap((obligation) => this.decide(obligation, doubt)) ?? []);
  }

  judge(order: Account): Judgement {
    const { accounts, routes } = this;
    const [end, conclusion] = [routes.endOf(order), conclusionOf(order)];
    const arrived = conclusion !== undefined || (end !== undefined && arrivalsOf(order, end) > 0);
    const judgement: Judgement = { findings: [], replays: [], remarks: [] };

    // What its tasks and messages owe, less what its other work excuses or has made good.
    if (order.nodes.some((node) => this.debts.has(node) || node.successor)) {
      const within = { order, arrived, done: worksOn(order).filter(succeeded), accounts, routes };
      const [standing, remarks] = excuse(this.findingsOf(order.nodes, this.doubtAbout(order)), within);
      Object.assign(judgement, recover(standing, within), { remarks });
    }
    const { findings, remarks } = judgement;
    findings.push(...this.sharedBy(order));

    // What it owes as a whole.
    for (const error of caughtErrors(order)) {
      const onward = conclusion ? undefined : oweOnward(order, error, routes, end, arrived);
      if (onward) findings.push(...this.decide(onward, this.doubtAbout(order), true));
      else if (!end || arrived) remarks.push(...remarkOn(error, end));
    }
    for (const late of end && !arrived ? this.lateness(order, end, judgement) : []) findings.push(late);
    if (end && arrived && !conclusion) this.afterArrival(order, end, judgement);
    if (conclusion)
      remarks.push({ kind: 'concluded', function: conclusion.task.last.function, detail: conclusion.reason });
    else if (!end && order.key && findings.length === 0) remarks.push(...this.endedEarly(order));
    else if (!end && findings.length === 0) findings.push(...this.withoutKey(order, judgement));
    findings.sort(byUrgency);
    return judgement;
  }

  private doubtAbout(order: Account): Doubt | undefined {
    const isMissing = (node: Node): boolean =>
      this.debts.get(node)?.some(({ situation }) => situation === 'row missing') ?? false;
    return lossIn(order) ?? (order.nodes.some(isMissing) ? 'lost' : undefined);
  }

  private decide(obligation: Obligation, doubt: Doubt | undefined, whole?: boolean): Judged[] {
    const finding = decide(obligation, this.clock, obligation.doubt ?? doubt);
    return finding ? [{ finding, node: obligation.node, obligation, whole }] : [];
  }

  /** What holds an order up says more than that it has not reached its end, and is where it stops once it is too late. */
  private lateness(order: Account, end: End, { findings, replays }: Judgement): Judged[] {
    const [held] = findings.sort(byUrgency);
    if (held?.finding.state === 'stopped') return [];
    const isUntied =
      order.shared.some((task) => this.unownedBy(task).nodes.length > 0) ||
      findings.some(({ obligation }) => obligation.situation === 'cannot be followed');
    const owed = oweEnd(order, end, sinceOf(order, replays), this.routes);
    const [late] = this.decide(owed, this.doubtAbout(order) ?? (isUntied ? 'untied' : undefined), true);
    if (!late || (held && urgencyOf(held) <= urgencyOf(late))) return [];
    if (!held || late.finding.state !== 'stopped') return [late];
    const { state, kind, endsAt, withinMs, rounds } = late.finding;
    findings.shift();
    return [
      {
        ...late,
        node: held.node,
        finding: { ...held.finding, state, kind, endsAt, withinMs, rounds, until: undefined, cause: held.finding },
      },
    ];
  }

  /** Work that began as orders do owes their end. With no key, it may have got there in a trace that nothing ties to it. */
  private withoutKey(work: Account, { replays }: Judgement): Judged[] {
    const peer = this.routes.peerOf(work);
    const end = peer && this.routes.endOf(peer);
    if (!end || arrivalsOf(work, end) > 0) return [];
    const owed = oweEnd(work, end, sinceOf(work, replays), this.routes);
    return this.decide({ ...owed, doubt: 'keyless' }, undefined, true);
  }

  /** An order that has reached its end may have further parts on their way, or other work that has not completed. */
  private afterArrival(order: Account, end: End, { findings, replays, remarks }: Judgement): void {
    if (findings.length > 0) {
      const reached = worksOn(order).find((task) => succeeded(task) && end.at.has(task.last.function.toLowerCase()));
      const isElsewhere = findings.every(({ finding }) => !end.at.has(finding.function?.toLowerCase() ?? ''));
      if (reached && isElsewhere) remarks.unshift({ kind: 'arrived', function: reached.last.function });
    } else if (order.nodes.length > 0) {
      const { owed, remark } = oweParts(order, end, sinceOf(order, replays), this.routes);
      if (owed) findings.push(...this.decide(owed, this.doubtAbout(order), true));
      if (remark) remarks.push(remark);
    }
  }

  /** The work that follows from a batch or a list and has no key, and the worst that it and the batch itself owe. */
  private unownedBy(task: Task): { nodes: Node[]; worst?: Judged } {
    if (!this.shared.has(task)) {
      const isUnowned = (node: Node): boolean => !this.accounts.of.has(node);
      const nodes = descend(task.effects.filter(isUnowned)).filter(isUnowned);
      const [worst] = this.findingsOf(isUnowned(task) ? [task, ...nodes] : nodes).sort(byUrgency);
      this.shared.set(task, { nodes, worst });
    }
    return this.shared.get(task)!;
  }

  /** That work may be for any of the orders, so it stops none of them and lets none complete. */
  private sharedBy({ shared }: Account): Judged[] {
    const task = shared.find((one) => this.unownedBy(one).worst);
    if (!task) return [];
    const { finding: cause, obligation, node } = this.unownedBy(task).worst!;
    const state = cause.state === 'waiting' ? 'waiting' : 'unknown';
    const finding: Finding =
      node === task ? cause : { ...aboutTask(task), state, kind: 'shared', cause, until: cause.until };
    return [{ finding, node: task, obligation, whole: true }];
  }

  /** With no declared end, an order that went no further in silence is completed only in that nothing failed. */
  private endedEarly(order: Account): Remark[] {
    const tasks = worksOn(order);
    const usual = tasks.length > 0 ? this.routes.habits.wentOn(tasks) : undefined;
    if (!usual) return [];
    const [others, of] = [Math.round(usual.count), Math.round(usual.of)];
    return [{ kind: 'ended-early', function: tasks.at(-1)!.last.function, next: usual.function, others, of }];
  }
}
