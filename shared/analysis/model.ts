// What the analysis makes of rows before it judges them.
import type { Row } from '../rows/row';
import type { FindingKind } from './findings';
import type { Keys } from './keys';

/** A row in its place. */
export interface Node {
  row: Row;
  parent?: Node;
  children: Node[];
  /** An id or a key ties it to its parent, where no trace context does. */
  joined?: boolean;
  /** The run or the message that this row stands for. */
  run?: Run;
  send?: Send;
  /** When its event first appeared in its trace. Absent in the trace of a replay. */
  since?: number;
  /** The replay that it follows from: the subscription that it was for, and the runs that it names. */
  replay?: { subscription?: string; of: Run[] };
  /** The run for which this is the host's request row, with ours under it. */
  hosted?: Run;
  /** The nearest run above it. */
  owner?: Run;
}

export interface Failure {
  kind: FindingKind;
  detail?: string;
  evidence: Row[];
  /** Only the host saw it, so the host sent none of the function's output bindings. */
  byHost?: boolean;
}

/** One run of a function, for one request or message. Our row and the host's rows about it are one run. */
export interface Run {
  node: Node;
  /** The host's request row where ours is under it, and otherwise the same as `node`. */
  top: Node;
  /** Its row, with what the host's rows add to it. */
  row: Row;
  function: string;
  system?: string;
  keys: Keys;
  start: number;
  end: number;
  failure?: Failure;
  /** It began, and no row says how it ended. */
  open?: boolean;
  /** What the host wrote about its invocation. */
  hostRows: readonly Row[];
  /** The message that it took. */
  took?: Send;
  sends: Send[];
  /** The rows of the events that it refused. */
  refusals: Row[];
  /** Where every one of those was accepted later: the messages that show it. */
  accepted?: Send[];
  /** It is one message of a batch, whose row may be missing. */
  inBatch?: boolean;
  /** For a message of a batch, the run of the whole invocation; and for that, its messages' runs. */
  batch?: Run;
  messages: Run[];
  /** All tries of the same work, oldest first, this one included. They share the list. */
  tries: Run[];
}

/** One try at sending a message. */
export interface Send {
  node: Node;
  row: Row;
  system?: string;
  keys: Keys;
  takers: Run[];
  /** All tries at sending the same message to the same place, oldest first. They share the list. */
  tries: Send[];
}

/** One instance of a Durable orchestration. */
export interface Orchestration {
  id: string;
  nodes: Node[];
  /** The client's row that started it. */
  start?: Node;
  /** When it was last started. An instance id can be used again. */
  startedAt?: number;
  /** The orchestrator's runs, and the activities'. */
  episodes: Run[];
  activities: Run[];
  parent?: Orchestration;
}

export interface Story {
  /** In order of time. */
  nodes: Node[];
  keyNames: string[];
  runs: Run[];
  sends: Send[];
  orchestrations: Map<string, Orchestration>;
  /** Rows that repeat another's span id. */
  doubles: Row[];
}
