// What the viewer's routes answer with.
import type { State, Station } from '../../shared/internal/analysis';
import type { Row } from '../../shared/internal/rows';
import type { Group, Survey } from '../../shared/internal/sources';

/** `api/about`: what the page may offer. */
export interface About {
  source: string;
  live: boolean;
  local: boolean;
}

/** `keys` has the oldest few, and `command` the flags that name the source. */
export type GroupView = Omit<Group, 'orders'>;

export interface Timing {
  medianMs: number;
  p95Ms: number;
}

/** All that went one way: from a function or from outside, through a broker or by a call, to a function or to nobody known. */
export interface Edge {
  from?: Station;
  via?: { system?: string; destination?: string; subscription?: string };
  to?: Station;
  /** Messages and requests, each once however often it was tried. */
  counts: Record<State, number>;
  /** Absent where nothing was measured. */
  wait?: Timing;
  run?: Timing;
  /** The ids of the groups whose orders are held up here. */
  groups: string[];
}

/** `api/overview`. */
export interface Overview extends Pick<Survey, 'counts' | 'exact' | 'key' | 'now' | 'notes'> {
  groups: GroupView[];
  /** How many smaller groups are left out. */
  moreGroups: number;
  edges: Edge[];
}

export interface OrderSummary {
  id: string;
  state: State;
  /** The group's cause in this order's words, or else the functions that it passed. */
  text: string;
  start: number;
}

/** `api/orders`: one page. */
export interface OrderList {
  /** The groups that were asked for. */
  groups: GroupView[];
  matches: number;
  offset: number;
  pageSize: number;
  orders: OrderSummary[];
  notes: string[];
}

export interface LineView {
  /** Names the row in the page's address. */
  key: string;
  row: Row;
  depth: number;
  notes: string[];
  failed: boolean;
  waitMs?: number;
}

export interface FindingView {
  state: State;
  function?: string;
  eventId?: string;
  /** The broker's word for what has that id. */
  item: string;
  reason: string;
  next?: string;
  /** The row that shows it. */
  row?: { traceId: string; key: string };
}

/** What became of an order, an event or a trace. `api/trace` answers with a list of one, or of none. */
export interface Work {
  /** `orderId A-17`, or else what was asked for. */
  title: string;
  /** The orders that its rows name, where it is not one itself. */
  orders: string[];
  /** The terminal's sentences. */
  verdict: { state: State; lines: string[] };
  findings: FindingView[];
  /** What became of dead letters that were sent again. */
  replays: { text: string; traceId?: string }[];
  remarks: string[];
  /** What is wrong with the rows themselves, each with its likely cause. */
  defects: string[];
  /** The traces that hold it, oldest first. */
  traceIds: string[];
  /** Other traces that touch it, such as the batch that a message came in. */
  related: { traceId: string; name: string }[];
  time: number;
  duration: number;
  lines: LineView[];
  /** How many rows were folded away, or did not fit. */
  hidden: number;
}

/** `api/answer`. */
export interface Answer {
  /** The time that it was judged by. */
  now: number;
  /** Absent where nothing matches. */
  work?: Work;
  notes: string[];
}

/** `api/redrive`: what `tracehop redrive --json` printed, and its notes. */
export interface Redriven {
  matched: number;
  sent: number;
  alreadySent: number;
  /** Names these letters and subscribers. Given back as `expect`, it sends them. */
  plan: string;
  runTwice: string[];
  letters: { keys: string[]; destination: string; subscription: string | null; reason: string }[];
  left: { key: string; reason: string }[];
  notes: string[];
}
