// What the viewer's routes answer with.
import type { State } from '../../shared/internal/analysis';
import type { Row } from '../../shared/internal/rows';

/** The page's own reads of the gateway are traced like any request. Their trace ids begin with this, and stay off the list. */
export const OWN_TRACES = '7669657765720000';

/** `api/about`: what the page may offer. */
export interface About {
  source: string;
  live: boolean;
  local: boolean;
}

export interface Verdict {
  state: State;
  /** A sentence for each finding, or one that says that all completed. */
  lines: string[];
}

export interface TraceSummary {
  traceId: string;
  name: string;
  /** The first event's id. */
  eventId?: string;
  /** How many events it holds. */
  events: number;
  /** The first few business keys, as `name=value`. */
  keys: string[];
  time: number;
  duration: number;
  rows: number;
  state: State;
  broken: boolean;
}

/** `api/traces`: one page. */
export interface TraceList {
  /** How many traces match. The first `exact` of them match exactly; within each group the newest come first. */
  matches: number;
  exact: number;
  offset: number;
  pageSize: number;
  traces: TraceSummary[];
  notes: string[];
}

export interface TraceLine {
  /** Names the row in the page's address. */
  key: string;
  row: Row;
  depth: number;
  /** Which delivery of its event this is, where there were several. */
  delivery?: number;
  notes: string[];
  failed: boolean;
}

/** `api/trace` answers with a list of these. */
export interface TraceView extends TraceSummary {
  verdict: Verdict;
  /** What is wrong with the trace itself, each with its likely cause. */
  defects: string[];
  lines: TraceLine[];
  /** How many rows did not fit. */
  hidden: number;
  /** Other traces that link here or share an invocation, such as a replay or a batch. */
  related: { traceId: string; name: string; eventId?: string }[];
}

export interface FindingView {
  state: State;
  function?: string;
  eventId?: string;
  reason: string;
  next?: string;
  /** The row that shows it. */
  row?: { traceId: string; key: string };
}

/** `api/answer`: what became of a trace, an event or a business key. */
export interface Answer {
  /** The time that it was judged by. */
  now: number;
  findings: FindingView[];
  /** What became of dead letters that were sent again. */
  replays: { text: string; traceId?: string }[];
  /** Whether rows about other events were left out. */
  narrowed: boolean;
  /** The traces that hold the work, oldest first. */
  traceIds: string[];
  /** The work as one tree, however many traces it spans. Absent where nothing matches. */
  view?: TraceView;
  notes: string[];
}

export interface Hop {
  name: string;
  /** Its runs, each try by itself. */
  count: number;
  failed: number;
  medianMs: number;
  p95Ms: number;
}

/** Events that went from one hop to another, through a broker. */
export interface Passage {
  from: string;
  via: string;
  to: string;
  /** Each event once, however often it was tried. */
  count: number;
  tries: number;
  medianWaitMs: number;
}

/** `api/hops`. */
export interface HopMap {
  hops: Hop[];
  passages: Passage[];
  /** How many traces were counted. */
  traces: number;
  notes: string[];
}
