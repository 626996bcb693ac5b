import type { Row } from '../../shared/internal/rows';

/** Rows reach Application Insights in seconds as a rule, and sometimes in minutes. */
export const INGESTION_DELAY_MS = 180_000;

/** Rows, and whatever makes them less than all, as plain sentences: a limit that was reached, a partial answer. */
export interface Selection {
  rows: Row[];
  notes: string[];
}

/** Where rows come from: the data folder, an export or a workspace. A source only selects; the analysis judges. */
export interface RowSource {
  /** For people, such as `export.csv` or `workspace 1b2c…, the last 2 days`. */
  readonly name: string;
  /** How late a row may arrive here, in milliseconds. */
  readonly delayMs: number;
  /** The time to judge by. For a file, that of its last row. */
  now(): number;
  /**
   * The rows whose trace id, span id, name, address or any property is one of the texts (`exact`; a segment of the
   * address's path, a value of its query and the id of a linked or listed trace count too), or holds one in any letter case (`part`).
   * Beyond `limit`, or 20,000, it gives the newest rows and a note.
   */
  search(texts: readonly string[], match: 'exact' | 'part', limit?: number): Promise<Selection>;
  /** Every row of these traces. */
  traces(traceIds: readonly string[]): Promise<Selection>;
  /** What the Functions host wrote about these invocations, which may be in traces of its own. */
  hostRows(invocationIds: readonly string[]): Promise<Selection>;
  /** Every row of the newest traces, for lists. A source may give fewer than `limit` traces, with a note. */
  recent(limit: number): Promise<Selection>;
}
