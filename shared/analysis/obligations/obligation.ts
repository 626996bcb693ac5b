import type { Doubt, Finding } from '../findings';
import { messageOf, type Message, type Node, type Task } from '../link/graph';
import type { Run } from '../read/facts';

/** What is owed, and what the rows show of it. The judge's table has a line for each. */
export type Situation =
  | 'running'
  | 'orchestrating'
  | 'to be tried again'
  | 'failed for good'
  | 'dead letter'
  | 'not taken'
  | 'perhaps not taken'
  | 'perhaps not owed'
  | 'end not reached'
  | 'part not ended'
  | 'went no further'
  | 'row missing'
  | 'cannot be followed';

/** Something that work owes, and that no row has discharged. */
export interface Obligation {
  node: Node;
  situation: Situation;
  /** When a row that discharges it must have been written. */
  due?: number;
  /** A sign that such a row may have been written and lost. */
  doubt?: Doubt;
  /** It is owed only until the order has reached its declared end. */
  untilArrival?: boolean;
  /** What is owed in its place once it is overdue. */
  then?: Obligation;
  /** The obligation of its sender, which says the same where both are asked about. */
  echoOf?: Obligation;
  about: About;
}

export type About = Omit<Finding, 'state'>;
type Subject = Omit<About, 'kind'>;

export const stationIn = ({ function: name, app, row }: Run): Pick<Finding, 'function' | 'app' | 'version'> => ({
  function: name,
  app,
  version: row.version,
});

export function aboutTask(task: Task): Subject {
  const { last } = task;
  const [own, sent] = [last.envelope, messageOf(task)?.send.envelope];
  const event = own?.id === undefined ? sent : own;
  return {
    ...stationIn(last),
    eventId: event?.id,
    eventSource: event?.source,
    system: own?.system ?? sent?.system,
    destination: own?.destination ?? sent?.destination,
    subscription: own?.subscription,
    sequenceNumber: own?.sequence,
    tries: 1,
    time: last.end,
    evidence: [last.row],
  };
}

export function aboutMessage({ send }: Message): Subject {
  const { row, sender, envelope } = send;
  return {
    ...(sender ? stationIn(sender) : { function: row.operationName ?? row.role, app: row.role, version: row.version }),
    eventId: envelope.id,
    eventSource: envelope.source,
    system: envelope.system,
    destination: envelope.destination,
    tries: 1,
    time: send.end,
    evidence: [row],
  };
}
