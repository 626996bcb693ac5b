// Step 5, judge: from one order's obligations to its findings.
import { groupBy } from '../collections';
import type { Clock, Doubt, Finding, Remark, Replay } from '../findings';
import { descend, standing, startOf, stationOf, succeeded, type Graph, type Node, type Task } from '../link/graph';
import type { Account, Accounts } from '../link/orders';
import type { Debts } from '../obligations/index';
import { aboutTask, type Obligation } from '../obligations/obligation';
import { arrivalsOf, caughtErrors, conclusionOf, oweEnd, oweOnward } from '../obligations/orders';
import { isDeadLetter } from '../obligations/tries';
import { detailOf } from '../read/failures';
import type { Routes } from '../routes/index';
import { worksOn } from '../routes/habits';
import { isNeedless, takeRecovery, wasPassedOn } from './excuses';
import { decide } from './table';

/** A finding, with the work that it is about. One about the order as a `whole` bears on any part of it. */
export interface Judged {
  finding: Finding;
  node: Node;
  obligation: Obligation;
  whole?: boolean;
}

export interface Judgement {
  findings: Judged[];
  replays: { node: Node; replay: Replay }[];
  remarks: Remark[];
}

const STATES = ['stopped', 'waiting', 'unknown'] as const;

export const byUrgency = ({ finding: a }: Judged, { finding: b }: Judged): number =>
  STATES.indexOf(a.state) - STATES.indexOf(b.state) || a.time - b.time;

/** The sign, in an order's own rows, that some are lost. */
function lossIn({ nodes }: Account): Doubt | undefined {
  if (nodes.some((node) => (node.is === 'task' ? node.last : node.send).sampled)) return 'sampled';
  const isLost = (node: Node): boolean =>
    node.is === 'task'
      ? node.runs.some((run) => run.outcome === 'lost' || run.lostSends > 0)
      : node.send.lost && !!node.cause;
  return nodes.some(isLost) ? 'lost' : undefined;
}

export class Judge {
  private members: Map<Task | undefined, Task[]> | undefined;
  private readonly unowned = new Map<Task, { found?: Judged; any: boolean }>();

  constructor(
    private readonly graph: Graph,
    private readonly accounts: Accounts,
    private readonly routes: Routes,
    private readonly debts: Debts,
    private readonly clock: Clock,
  ) {}

  /** What some work owes by itself, whatever else its order did. */
  findingsOf(nodes: readonly Node[], doubt?: Doubt): Judged[] {
    const found: Judged[] = [];
    for (const node of nodes)
      for (const obligation of this.debts.get(node) ?? []) {
        const finding = decide(obligation, this.clock, obligation.doubt ?? doubt);
        if (finding) found.push({ finding, node, obligation });
      }
    return found;
  }

  judge(order: Account): Judgement {
    const { routes } = this;
    const judgement: Judgement = { findings: [], replays: [], remarks: [] };
    const { findings, remarks } = judgement;
    const [end, conclusion, caught] = [routes.endOf(order), conclusionOf(order), caughtErrors(order)];
    const arrived = conclusion !== undefined || (end !== undefined && arrivalsOf(order, end).length > 0);
    const owes = order.nodes.some((node) => this.debts.has(node) || (node.is === 'task' && node.successor));
    const doubt = owes || caught.length > 0 || (end && !arrived) ? lossIn(order) : undefined;
    if (owes) this.weigh(order, this.findingsOf(order.nodes, doubt), arrived, judgement);
    findings.push(...this.sharedBy(order));

    const whole = (obligation: Obligation | undefined, why?: Doubt): Judged[] => {
      const finding = obligation && decide(obligation, this.clock, obligation.doubt ?? why);
      return finding ? [{ finding, node: obligation.node, obligation, whole: true }] : [];
    };
    for (const error of caught) {
      const stop = whole(conclusion ? undefined : oweOnward(order, error, routes, end, arrived), doubt);
      if (stop[0]) findings.push(stop[0]);
      else if (!end || arrived)
        remarks.push({ kind: 'logged', function: error.task.last.function, detail: error.row && detailOf(error.row) });
    }
    if (end && !arrived && !findings.some(({ finding }) => finding.state === 'stopped')) {
      // Its time begins again with each recovery.
      const since = Math.max(startOf(order.nodes[0]!), ...judgement.replays.map(({ replay }) => replay.time));
      const untied =
        order.shared.some((task) => this.unownedBy(task).any) ||
        findings.some(
          ({ obligation }) => obligation.situation === 'cannot be followed' || obligation.situation === 'row missing',
        );
      const [late] = whole(oweEnd(order, end, since, routes), doubt ?? (untied ? 'untied' : undefined));
      const [held] = findings.sort(byUrgency);
      // What holds it up says more than that it is late, until it is too late.
      if (late && (!held || STATES.indexOf(late.finding.state) < STATES.indexOf(held.finding.state)))
        findings.push(
          held && late.finding.state === 'stopped' ? { ...late, finding: heldUp(late.finding, held.finding) } : late,
        );
    }
    if (conclusion)
      remarks.push({ kind: 'concluded', function: conclusion.task.last.function, detail: conclusion.reason });
    else if (!end && order.key && findings.length === 0) remarks.push(...this.endedEarly(order));
    findings.sort(byUrgency);
    return judgement;
  }

  /** Keeps the findings that the order's other work does not excuse, and names the recoveries. */
  private weigh(
    order: Account,
    found: readonly Judged[],
    arrived: boolean,
    { findings, replays, remarks }: Judgement,
  ): void {
    const done = worksOn(order).filter(succeeded);
    const unused = done.filter(({ predecessor }) => !predecessor);
    const members = (batch: Task): Task[] =>
      (this.members ??= groupBy(this.graph.tasks, (task) => task.batch)).get(batch)!;
    const recoveries = new Map<Node, { by: Node; finding?: Finding }>();
    const passedOn = new Set<Obligation | undefined>();
    for (const one of found) {
      const { node, finding, obligation } = one;
      const { function: name, detail, status, destination } = finding;
      const stands = node.is === 'task' && (node.last.failure || node.last.letter || node.letter);
      const recovery =
        order.key && finding.state === 'stopped'
          ? takeRecovery(node, finding, obligation.due ?? finding.time, unused)
          : undefined;
      if (recovery) recoveries.set(node, { by: recovery, finding });
      else if (stands && isNeedless(node, finding, done, arrived, this.routes))
        remarks.push({ kind: 'refused', function: name, detail, status });
      else if (stands && wasPassedOn(node, finding, order, this.accounts, this.routes, members))
        passedOn.add(obligation) && remarks.push({ kind: 'passed-on', function: name, detail });
      // The user has said where the order ends, so a message that nobody is known to want obliges no more.
      else if (
        arrived &&
        (obligation.about.kind === 'no-consumer' ||
          (obligation.situation === 'perhaps not taken' && finding.others === 0))
      )
        remarks.push({ kind: 'no-consumer', function: name, destination });
      else if (
        arrived &&
        obligation.situation === 'not taken by a filter' &&
        node.is === 'message' &&
        !obligation.doubt
      )
        continue;
      else findings.push({ ...one, finding: withLaterSuccess(finding, node, done) });
    }
    for (const node of order.nodes)
      if (
        node.is === 'task' &&
        !node.endsOthers &&
        (node.successor ?? node.resend) &&
        isDeadLetter(node) &&
        !recoveries.has(node)
      )
        recoveries.set(node, {
          by:
            node.resend && (!node.successor || startOf(node.resend) <= startOf(node.successor))
              ? node.resend
              : node.successor!,
        });
    for (const [node, { by, finding }] of recoveries) {
      const sequel = new Set(descend([by, ...(node.is === 'task' && node.successor ? [standing(node)] : [])]));
      const following = findings.filter((one) => sequel.has(one.node));
      // A letter whose replay is on its way gives way to the finding that says where that is.
      const own = findings.findIndex((one) => one.node === node);
      if (own !== -1) following.length > 0 ? findings.splice(own, 1) : following.push(findings[own]!);
      for (const one of following) one.finding = { ...one.finding, replayed: true };
      const resent =
        node.is === 'task' && node.successor?.is === 'task' ? node.successor.runs[0]!.more.resent : undefined;
      const stop = finding ?? letterOf(node as Task);
      const replay: Replay = {
        function: stop.function,
        detail: stop.detail,
        eventId: stop.eventId,
        kind: stop.kind,
        time: resent?.time ?? startOf(by),
        by: resent?.by,
        traceId: (by.is === 'task' ? by.last : by.send).row.traceId,
        state: following.sort(byUrgency)[0]?.finding.state ?? 'completed',
      };
      replays.push({ node, replay });
    }
  }

  /** What a batch or a list sent with no key may be for any of its orders. */
  private unownedBy(task: Task): { found?: Judged; any: boolean } {
    if (!this.unowned.has(task)) {
      const isUnowned = (node: Node): boolean => !this.accounts.of.has(node);
      const nodes = descend(task.effects.filter(isUnowned)).filter(isUnowned);
      this.unowned.set(task, {
        found: this.findingsOf(isUnowned(task) ? [task, ...nodes] : nodes).sort(byUrgency)[0],
        any: nodes.length > 0,
      });
    }
    return this.unowned.get(task)!;
  }

  private sharedBy({ shared }: Account): Judged[] {
    const task = shared.find((one) => this.unownedBy(one).found);
    if (!task) return [];
    const { finding: cause, obligation, node } = this.unownedBy(task).found!;
    const finding: Finding =
      node === task
        ? cause
        : {
            ...aboutTask(task),
            state: cause.state === 'waiting' ? 'waiting' : 'unknown',
            kind: 'shared',
            cause,
            until: cause.until,
          };
    return [{ finding, node: task, obligation, whole: true }];
  }

  /** With no declared end, an order that went no further in silence is completed only in that nothing failed. */
  private endedEarly(order: Account): Remark[] {
    const tasks = worksOn(order);
    const usual = tasks.length > 0 ? this.routes.habits.wentOn(tasks) : undefined;
    return usual
      ? [
          {
            kind: 'ended-early',
            function: tasks.at(-1)!.last.function,
            next: usual.function,
            others: Math.round(usual.count),
            of: Math.round(usual.of),
          },
        ]
      : [];
  }
}

function letterOf(task: Task): Pick<Finding, 'function' | 'detail' | 'eventId' | 'kind'> {
  const { last, letter } = task;
  return {
    ...aboutTask(task),
    kind: 'dead-letter',
    detail: last.more.letterReason ?? last.failure?.detail ?? letter?.last.more.letterReason,
  };
}

/** An order is late where it is held up. */
const heldUp = (late: Finding, held: Finding): Finding => ({
  ...held,
  state: 'stopped',
  kind: 'not-ended',
  endsAt: late.endsAt,
  withinMs: late.withinMs,
  until: undefined,
  cause: held,
});

/** A message that was on its way beside this one is no recovery, but whoever is on call will want to know of it. */
function withLaterSuccess(finding: Finding, node: Node, done: readonly Task[]): Finding {
  if (finding.state !== 'stopped' || node.is !== 'task' || node.last.keys.length === 0) return finding;
  const later = done.findLast(
    ({ last }) =>
      stationOf(last) === stationOf(node.last) && last.row.name === node.last.row.name && last.start > finding.time,
  );
  return later ? { ...finding, otherHandledAt: later.last.start } : finding;
}
