// What the viewer's routes answer with.
import type { Row } from '../../shared/core/row';

export interface Verdict {
  state: 'completed' | 'waiting' | 'stopped';
  /** Where each event stopped and why, or one line that says that none did. */
  lines: string[];
}

export interface TraceSummary {
  traceId: string;
  name: string;
  /** The first event's id. */
  eventId?: string;
  time: number;
  duration: number;
  rows: number;
  state: Verdict['state'];
  broken: boolean;
}

export interface TraceList {
  /** How many traces match; the newest are listed. */
  matches: number;
  traces: TraceSummary[];
}

export interface TraceLine {
  row: Row;
  depth: number;
  /** Which delivery of its event this is, where there were several. */
  delivery?: number;
}

export interface TraceView extends TraceSummary {
  verdict: Verdict;
  /** What is wrong with the trace itself, each with its likely cause. */
  defects: string[];
  lines: TraceLine[];
  /** Other traces that link here or share an invocation, such as a replay or a batch. */
  related: { traceId: string; name: string }[];
}

export interface Hop {
  name: string;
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
  count: number;
  medianWaitMs: number;
}

export interface HopMap {
  hops: Hop[];
  passages: Passage[];
}
