import type { Finding, Remark, Replay, State } from '../findings';
import type { Node, Task } from '../link/graph';
import type { Account, Accounts } from '../link/accounts';
import type { Obligation } from '../obligations/obligation';
import type { Routes } from '../routes/index';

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

/** One order, with what each of its findings is weighed against. */
export interface Case {
  order: Account;
  /** It has reached its declared end, or a handler has ended it on purpose. */
  arrived: boolean;
  /** Its tasks that ended well. */
  done: readonly Task[];
  accounts: Accounts;
  routes: Routes;
}

/** The most urgent first. */
export const STATES: readonly State[] = ['stopped', 'waiting', 'unknown', 'completed'];

export const urgencyOf = ({ finding }: Judged): number => STATES.indexOf(finding.state);
export const byUrgency = (a: Judged, b: Judged): number =>
  urgencyOf(a) - urgencyOf(b) || a.finding.time - b.finding.time;
