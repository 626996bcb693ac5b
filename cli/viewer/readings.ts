// The one judgement of a source's window, from which the overview, the lists and each order's page all answer.
import { endOf, type Terms } from '../../shared/internal/analysis';
import { survey, type OnProgress, type RowSource, type Survey } from '../../shared/internal/sources';
import { edgesOf } from './edges';
import type { Edge } from './model';

export interface ReadOptions {
  /** Rows keep arriving and cost nothing to read, so the answer follows them by itself. */
  live?: boolean;
  /** Where orders end, as the reader says. */
  terms?: Terms;
  /** Opens the source anew, for one that holds what it has read, as a file's does. */
  reopen?: () => Promise<RowSource>;
}

export interface Judged {
  source: RowSource;
  found: Survey;
  edges: Edge[];
  /** What shows that it is out of date: another mark, or a later time. */
  mark: string;
  expiry: number;
}

/** Differs once a row has arrived, and costs little to ask. */
async function markOf(source: RowSource): Promise<string> {
  const [{ rows }, declared] = await Promise.all([source.recent(1), source.declarations()]);
  return [rows[0]?.traceId, rows.length, declared.rows.length].join();
}

/** When a verdict may next change although no row arrives, or all rows that were on their way must be here. */
function expiryOf({ groups, now, reading: { window, clock } }: Survey): number {
  const settled = window.rows.reduce((last, row) => Math.max(last, endOf(row)), 0) + clock.delayMs;
  const ends = groups.flatMap(({ orders }) =>
    orders.flatMap(({ findings }) => findings.flatMap(({ until }) => until ?? [])),
  );
  return [settled, ...ends].reduce((first, time) => (time >= now ? Math.min(first, time) : first), Infinity);
}

export class Readings {
  private latest?: Promise<Judged>;
  private stale = false;

  constructor(
    private source: RowSource,
    private readonly options: ReadOptions,
  ) {}

  /** A query of a workspace counts against a quota, and the local stack judges in the process that runs its brokers. */
  async current(onProgress?: OnProgress): Promise<Judged> {
    const known = this.latest;
    const last = await known;
    const outdated =
      last && this.options.live && (this.source.now() > last.expiry || (await markOf(this.source)) !== last.mark);
    // Another request may have begun a reading meanwhile.
    if (!this.latest || (outdated && this.latest === known)) {
      const reading = (this.latest = this.read(onProgress));
      reading.catch(() => this.latest === reading && (this.latest = undefined));
    }
    return this.latest;
  }

  /** The next question reads the source again. */
  refresh(): void {
    this.latest = undefined;
    this.stale = true;
  }

  private async read(onProgress?: OnProgress): Promise<Judged> {
    const { live, terms, reopen } = this.options;
    if (this.stale && reopen) this.source = await reopen();
    this.stale = false;
    const { source } = this;
    const mark = live ? await markOf(source) : '';
    const found = await survey(source, terms, onProgress);
    return { source, found, edges: edgesOf(found), mark, expiry: expiryOf(found) };
  }
}
