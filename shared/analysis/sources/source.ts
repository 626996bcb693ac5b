import type { Row } from '../../rows/row';
import type { Terms } from '../findings';

/** Rows reach Application Insights in seconds as a rule, and sometimes in minutes. */
export const INGESTION_DELAY_MS = 180_000;

export const UNREAD = 'Some orders that may not have completed were not read. Try a shorter --since.';

/** Rows, and whatever makes them less than all, as plain sentences: a limit that was reached, a partial answer. */
export interface Selection {
  rows: Row[];
  notes: string[];
}

/** What is needed to judge every order of a span of time. */
export interface Window extends Selection {
  /** Work with no row since then is outside it. */
  from: number;
  /** Where the rows are a selection. */
  sample?: {
    /** The orders whose rows are all here, by id, and how many orders each stands for. */
    orders: ReadonlyMap<string, number>;
    /** The key by which they were counted, and what each stands for. */
    terms: Pick<Terms, 'key' | 'shifts'>;
  };
  /** `false` where rows that would change a count may be missing. The notes say why. */
  exact: boolean;
}

/** Told now and then how far a long read has come, in a few words: `250,000 rows read`. */
export type OnProgress = (text: string) => void;

/** What the reader asks of any source. */
export interface SourceOptions {
  /** How far back to look. */
  sinceMs?: number;
  /** Only the rows of these Application Insights resources, by name or id. */
  resources?: readonly string[];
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
  /** What apps say about themselves, outside any order: their start-up rows and their counts of dropped rows. */
  declarations(): Promise<Selection>;
  /** The rows for a verdict on every order, the declarations included. A workspace gives the suspects and a sample. */
  window(terms: Terms, onProgress?: OnProgress): Promise<Window>;
}
