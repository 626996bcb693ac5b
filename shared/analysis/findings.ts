// What the analysis answers with. It holds no sentences: `wording/` puts it into words.
import type { Row } from '../rows/row';
import type { Next } from '../rows/schema';

/**
 * `completed`: the rows show that all work ended well. `waiting`: the platform will go on by itself. `stopped`: someone
 * must act. `unknown`: the rows that would tell are missing.
 */
export type State = 'completed' | 'waiting' | 'stopped' | 'unknown';

/** The kind of reason for which work has not completed. */
export type FindingKind =
  /** The handler threw, or answered with a status from 500. */
  | 'failed'
  /** A request was answered with a status from 400 to 499, or an event was refused. */
  | 'refused'
  /** The function reached its timeout. */
  | 'timeout'
  /** The handler returned and the host then failed the invocation, as it does when an output binding fails. */
  | 'host-failed'
  /** The function started and left no result: its process was killed. */
  | 'unfinished'
  | 'running'
  | 'publish-failed'
  | 'dead-letter'
  /** A broker took the message, and no function has finished with it. */
  | 'not-handled'
  /** The message is not due yet. */
  | 'scheduled'
  /** The handler deferred a Service Bus message. */
  | 'deferred'
  /** A Durable orchestration has not ended. */
  | 'orchestrating'
  /** The handler gave a Service Bus message back. */
  | 'abandoned'
  /** The handler returned, and its Service Bus message was not settled. */
  | 'unsettled'
  /** The handler returned after a sign of trouble, such as an error that it logged, and the order went no further. */
  | 'logged-error'
  /** The order has not reached its declared end. */
  | 'not-ended'
  /** Other rows show that a row is missing. */
  | 'rows-missing'
  /** A message was sent to where no function is known to read, or the one that does writes no rows. */
  | 'no-consumer'
  /** A message has no context, id or business key by which its consumer's rows could be found. */
  | 'no-context'
  /** Something that a batch sent has not completed, and no id or key tells for which of its messages. */
  | 'shared'
  /** Sampling may have dropped the rows that would tell. */
  | 'sampled'
  /** The only rows with a business key are of requests that looked it up. */
  | 'only-read'
  /** There are rows, but none of an operation. */
  | 'no-operation';

/**
 * Why rows that would tell may be missing. The app has `sampled` or `dropped` rows. A `run`, a `send`, a `batch` or a
 * message's `sender` has no row, or another of the order's is `lost`. The order's `beginning` is older than the rows.
 * Some work is `untied` to any order, or all of it is `keyless`. The broker may have dropped the message as a `duplicate`.
 */
export type Doubt =
  | 'sampled'
  | 'dropped'
  | 'run'
  | 'send'
  | 'batch'
  | 'sender'
  | 'lost'
  | 'beginning'
  | 'untied'
  | 'keyless'
  | 'duplicate';

export interface Parts {
  sent: number;
  arrived: number;
}

/** One piece of work that has not completed. Times are in milliseconds since 1970. */
export interface Finding {
  state: Exclude<State, 'completed'>;
  kind: FindingKind;
  /** Where it is held up. For a message that no function has taken, the one that sent it. */
  function?: string;
  /** That function's app, and the app's version at the time. */
  app?: string;
  version?: string;
  eventId?: string;
  eventSource?: string;
  /** The broker, as `messaging.system` names it. */
  system?: string;
  /** The topic, hub, queue or container. */
  destination?: string;
  subscription?: string;
  /** The message's number in its queue, subscription or partition. */
  sequenceNumber?: string;
  /** The function that takes other messages of this kind, where this one has not been handled. */
  consumer?: string;
  consumerApp?: string;
  /** How many other messages that consumer took, or how many other runs of the function sent on. */
  others?: number;
  /** The order's declared end, and the time that it has to reach that. */
  endsAt?: string[];
  withinMs?: number;
  /** For `not-ended`: the order was sent on in parts, and only some have reached the end. */
  parts?: Parts;
  /** How many times a function has sent the order back to itself, where that is often. */
  rounds?: number;
  /** For `logged-error`: an `error` that it logged, a `call` that failed, or a `warning` in place of its usual calls. */
  sign?: 'error' | 'call' | 'warning';
  /** What makes it unknown, where it would otherwise have stopped. */
  doubt?: Doubt;
  /** The Durable orchestration's instance. */
  instanceId?: string;
  /** The status with which a request was answered. */
  status?: number;
  /** The error in its own words, and the function that met it, where that is another. */
  detail?: string;
  detailFrom?: string;
  /** The size of its batch, where that failed as a whole: the error may be another message's. */
  batchSize?: number;
  /** When the same function later handled another message with the same business keys. */
  otherHandledAt?: number;
  /** How often it has been tried. */
  tries: number;
  /** How often the platform tries, where that is known; -1 for no limit. */
  maxTries?: number;
  /** What the platform does with it after the last try, where that is known. */
  next?: Next;
  /** When a scheduled message is due. */
  dueAt?: number;
  /** When `waiting` ends, if no further row arrives. Absent where it may wait for ever. */
  until?: number;
  /** When the last thing happened to it. */
  time: number;
  /** It had been a dead letter, and this is how far its replay came. */
  replayed?: boolean;
  /** Someone deleted the dead letter for good. */
  discarded?: { by?: string; time: number };
  /** For `shared`: the finding about what the batch sent. For `not-ended`: what holds the order up. */
  cause?: Finding;
  /** The rows that show it, the most telling first. */
  evidence: Row[];
}

/** A dead letter, or other work that had stopped, that was sent again. */
export interface Replay {
  /** Where it had become a dead letter, and why. */
  function?: string;
  detail?: string;
  eventId?: string;
  /** The broker that had carried it, as in `messaging.system`. */
  system?: string;
  /** How it had stopped. */
  kind?: FindingKind;
  /** When it was sent again, and by whom where that is known. */
  time: number;
  by?: string;
  traceId?: string;
  /** The replay's outcome. */
  state: State;
}

/** Something worth knowing about an order, which does not change its state. */
export interface Remark {
  /**
   * `logged`: an error was logged, and the order went on. `refused`: a request that it did not need was refused.
   * `passed-on`: a run failed for another order, after it had sent this one on. `concluded`: a handler ended it on purpose.
   * `no-consumer`: one of its messages went where nobody is known to read. `ended-early`: most orders go further.
   * `warned`: its end function warned. `parts`: fewer parts reached the end than were sent. `arrived`: it has reached its
   * end, though other work of its own has not completed.
   */
  kind:
    'logged' | 'refused' | 'passed-on' | 'concluded' | 'no-consumer' | 'ended-early' | 'warned' | 'parts' | 'arrived';
  parts?: Parts;
  function?: string;
  detail?: string;
  status?: number;
  destination?: string;
  /** For `ended-early`: the function that `others`, `of` all the orders that came this far, went on to. */
  next?: string;
  others?: number;
  of?: number;
}

/** A function that some work passed, and the one that it followed. Those that follow the same one ran side by side. */
export interface Step {
  function: string;
  after?: string;
}

/** Something about all the rows: a declared function is `idle` though messages were sent to it, or an end names none. */
export interface Notice {
  kind: 'idle' | 'no-such-end';
  function: string;
  app?: string;
  destination?: string;
  sent?: number;
}

/** Something wrong with the rows themselves. */
export interface Defect {
  kind: 'missing-sender' | 'missing-operation' | 'doubled-row' | 'doubled-request';
  row: Row;
}

/** A row in its place in the tree. */
export interface Line {
  row: Row;
  depth: number;
  /** Which delivery of its message this is, where there were several. */
  delivery?: number;
  /** The same number for all those deliveries, and how many like it were folded into this line. */
  work?: number;
  folded?: number;
  /** Its message's time in the queue, where that was measured. */
  waitMs?: number;
  /** The Functions host wrote it. */
  byHost?: boolean;
  /** No trace context ties it to the line above it: an id or a business key does. */
  joined?: boolean;
}

/** The time to judge by. */
export interface Clock {
  /** In milliseconds since 1970. */
  now: number;
  /** How late a row may arrive, in milliseconds. */
  delayMs: number;
}

/** What the rows say about some work. */
export interface Verdict {
  state: State;
  /** What has not completed, the most pressing first. */
  findings: Finding[];
  replays: Replay[];
  /** The functions that ran, in order of their first run. */
  path: string[];
  /** The same functions, each with the one that it followed. */
  steps?: Step[];
  remarks?: Remark[];
  /** How many tries failed before a later one succeeded. */
  failedTries: number;
}

/** A verdict, with the rows that it is about. */
export interface Analysis extends Verdict {
  /** The order, where the question was a value of a business key. */
  order?: { key: string; id: string };
  /** The traces that hold the work, oldest first. */
  traceIds: string[];
  /** Its rows as one tree, depth first. What the host wrote twice is here once. */
  lines: Line[];
  defects: Defect[];
  /** Rows of other traces that touch the work, such as the batch that a message came in. One for each trace. */
  related: Row[];
}

/** What the reader says about the work. It wins over what the apps declare. */
export interface Terms {
  /** The functions of which one must handle each order. */
  endsAt?: readonly string[];
  /** How long after its first row. */
  withinMs?: number;
  /** The business key by which `orders()` counts. By default, the first that the apps name. */
  key?: string;
  /** For a selection: how many milliseconds after an order or trace, by its id, each that it stands for began. */
  shifts?: ReadonlyMap<string, readonly number[]>;
}

/** The verdict on one order: all the work with one value of a key, or a trace whose work has none. */
export interface Order extends Verdict {
  /** The key's value, or the trace's id. */
  id: string;
  /** The key's name. Absent for a trace. */
  key?: string;
  traceIds: string[];
  /** The times of its first and last rows. */
  start: number;
  end: number;
}

export interface Station {
  app?: string;
  function: string;
}

/** One message on its way to one consumer, or one request, with all its tries. */
export interface Hop {
  /** The ids of the orders that it is for. */
  orders: string[];
  /** Absent where the work enters, as with a request or a timer. */
  from?: Station;
  via?: { system?: string; destination?: string; subscription?: string };
  /** Absent where no consumer is known. */
  to?: Station;
  state: State;
  /** The first try's time in the queue, where that was measured, and the last try's duration. */
  waitMs?: number;
  runMs?: number;
}
