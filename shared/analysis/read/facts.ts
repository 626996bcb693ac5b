// The few facts into which every dialect of rows is read. Later steps keep a row only as evidence.
import type { Row } from '../../rows/row';
import type { DeclaredFunction, Next } from '../../rows/schema';
import type { Broker } from '../brokers';
import type { FindingKind } from '../findings';
import type { Keys } from './keys';

/** Which message, and where it lies. */
export interface Envelope {
  system?: string;
  broker: Broker;
  /** The same text for a send and for the runs that take it. */
  place: string;
  destination?: string;
  subscription?: string;
  group?: string;
  type?: string;
  id?: string;
  source?: string;
  partition?: string;
  sequence?: string;
}

export interface Failure {
  kind: FindingKind;
  detail?: string;
  status?: number;
  evidence: Row[];
  /** Only the host saw it, so the host sent none of the function's output bindings. */
  byHost?: boolean;
}

/**
 * How a run ended. `open`: it has begun, and no more is known. `untold`: its row does not say. `lost`: only the rows
 * under it show that it ran. `skipped`: the message was for another subscriber.
 */
export type Outcome = 'succeeded' | 'failed' | 'open' | 'untold' | 'lost' | 'deferred' | 'skipped';

/** One try of one function on one request or message. What we and the host each wrote about it is one run. */
export interface Run {
  index: number;
  row: Row;
  /** The other rows that it wrote, and those that the host wrote about it. */
  rows: readonly Row[];
  app?: string;
  function: string;
  /** A `step` is within an orchestration, which answers for it. A `lookup` is a request that only reads. */
  kind: 'request' | 'lookup' | 'message' | 'batch' | 'timer' | 'orchestration' | 'step' | 'other';
  start: number;
  end: number;
  keys: Keys;
  envelope?: Envelope;
  outcome: Outcome;
  failure?: Failure;
  /** The errors and warnings that it logged and its calls that failed, and how many errors its row counts. */
  complaints: readonly Row[];
  errors: number;
  /** It called another service with success. */
  called: boolean;
  /** How many of the sends that its row counts have no row. */
  lostSends: number;
  sampled: boolean;

  /** What its trace context names: a send, or else the run that called it, or else a span that has no row. */
  producer?: Send;
  caller?: Run;
  lostParent?: string;
  batch?: Run;
  invocation?: string;
  attempt?: number;
  maxAttempts?: number;
  next?: Next;
  /** When the broker took its message. */
  enqueuedAt?: number;
  /** Its message is a dead letter, which this run `made`, or `read` after the broker had given up. */
  letter?: 'made' | 'read';
  /** What few runs have. */
  more: Particulars;
}

export interface Particulars {
  /** A request's method, route and address. */
  request?: { name: string; url?: string };
  letterReason?: string;
  /** Of an open run: when the host gives up on it, and for a batch, the traces of its messages. */
  deadline?: number;
  traces?: string[];
  /** How many further tries it made by itself, and when the next is due. */
  retries?: number;
  dueAt?: number;
  batchSize?: number;
  /** Only the host has written about it. */
  hostOnly?: boolean;
  /** It came in a batch whose own row is lost. */
  lostBatch?: boolean;
  /** The invocation that sent its message through a binding. */
  writer?: string;
  instanceId?: string;
  /** It may be a step of an orchestration that its rows do not name. */
  mayBeStep?: boolean;
  /** Its rows have no delivery count, so it may be a later try than they show. */
  uncounted?: boolean;
  /** The orders that it ended on purpose, and why. No keys stand for all of its own. */
  conclusions?: { keys: Keys; reason: string; row: Row }[];
  /** It sends again, or deletes for good, what that trace's run had. */
  replayOf?: Reference;
  discardOf?: Reference & { by?: string };
  /** Someone sent its message again. */
  resent?: { by?: string; time?: number; of?: string };
}

export interface Reference {
  traceId: string;
  run?: Run;
  subscription?: string;
}

/** One try at sending one message. */
export interface Send {
  index: number;
  row: Row;
  sender?: Run;
  envelope: Envelope;
  keys: Keys;
  time: number;
  end: number;
  /** Why it did not leave. `final`: the broker would refuse the same message again. */
  failure?: { detail?: string; final: boolean };
  dueAt?: number;
  /** It has no trace context, so its consumer's rows are in another trace. */
  bare: boolean;
  /** The row is of an SDK's call, which may have sent several. */
  call: boolean;
  /** The place is only known from the rows of the run that took it. */
  lost: boolean;
  sampled: boolean;
}

/** What an app says of itself. */
export interface Declaration {
  app?: string;
  /** When it first said so. */
  since: number;
  functions: Map<string, DeclaredFunction & { since: number }>;
  /** Its first business key, and where that key's work ends. */
  key?: string;
  ends?: { at: string[]; withinMs?: number };
}

/** Rows of this app, from this span of time, were dropped. */
export interface Loss {
  app?: string;
  from: number;
  to: number;
}

export interface Facts {
  /** The names of the business keys. `Keys` are in this order. */
  keyNames: string[];
  /** The keys that apps name first, the most used one first. */
  firstKeys: string[];
  /** Both in order of time, and numbered so. */
  runs: Run[];
  sends: Send[];
  declarations: Declaration[];
  losses: Loss[];
  /** Rows that belong to no run, and rows that repeat another's span. */
  strays: Row[];
  doubles: Row[];
}
