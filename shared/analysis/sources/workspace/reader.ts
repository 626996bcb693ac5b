import type { Row } from '../../../rows/row';
import { Interner } from '../interner';
import { Resources } from '../resources';
import { damageNote, merged, readTable } from '../tables/table';
import type { Answer, Ask } from './client';
import { sentenceFor } from './failures';
import type { Bounds, Query } from './queries';
import type { Scope } from './scope';

/** The API gives 500,000 rows or about 64 MB, and a row is about 1 KB. A page that is still too large is halved. */
const PAGE = 40_000;
const SMALLEST_PAGE = 1000;

export type Span = Pick<Bounds, 'from' | 'to'>;

interface ReaderOptions {
  resources?: readonly string[];
  everyScope?: boolean;
  onPage?: (fetched: number) => void;
}

/** One reading of some workspaces: it pages through results, and keeps what must be said about them. */
export class Reader {
  /** Why rows may be missing. */
  private readonly losses = new Set<string>();
  private readonly resources: Resources;
  private readonly interner = new Interner();
  /** How many records have come. */
  fetched = 0;

  constructor(
    private readonly ask: Ask,
    readonly scopes: readonly Scope[],
    private readonly options: ReaderOptions = {},
  ) {
    this.resources = new Resources(options.resources);
  }

  get notes(): string[] {
    return [...this.losses, ...this.resources.notes];
  }

  note(sentence: string): void {
    this.losses.add(sentence);
  }

  /** Asks each scope by itself, so that one that fails leaves a note, and the others' answers. */
  private async fromEach<Result>(read: (scope: Scope) => Promise<Result>): Promise<Result[]> {
    const outcomes = await Promise.allSettled(this.scopes.map(read));
    const failures = outcomes.flatMap((one, i) =>
      one.status === 'rejected' ? sentenceFor(one.reason, this.scopes[i]!) : [],
    );
    if (failures.length >= (this.options.everyScope ? 1 : outcomes.length))
      throw new Error([...new Set(failures)].join(' '));
    for (const sentence of failures) this.note(sentence);
    return outcomes.flatMap((one) => (one.status === 'fulfilled' ? [one.value] : []));
  }

  /** Gives the pages of a result whose first column is the time by which it is sorted, up to `limit` records. */
  private async page(
    scope: Scope,
    query: Query,
    span: Span,
    limit: number,
    take: (page: Answer) => void,
  ): Promise<void> {
    let [size, left, before] = [PAGE, limit, undefined as Date | undefined];
    for (;;) {
      const rows = Math.min(size, left);
      const answer = await this.ask(scope, query, { ...span, rows, before, resources: this.resources.chosen });
      const { records, partial } = answer;
      this.fetched += records.length;
      this.options.onPage?.(this.fetched);
      if (answer.withoutLogs)
        this.note(
          `The logs of ${scope.name} are on the Basic plan and were not read, so causes and killed runs may be missing.`,
        );
      if (partial !== undefined && records.length > SMALLEST_PAGE) {
        size = Math.floor(records.length / 2);
        continue;
      }
      if (partial !== undefined)
        this.note(`Azure gave only part of the rows of ${scope.name} (${partial}). Try a shorter --since.`);
      if (records.length < rows || rows === left) return take(answer);
      // The page may end among the records of one millisecond, so those are left to the next.
      const timeOf = (record: unknown[]): number => new Date(record[0] as Date).getTime();
      const oldest = timeOf(records.at(-1)!);
      const newer = records.filter((record) => timeOf(record) > oldest);
      if (newer.length === 0)
        this.note(`More than ${rows} rows of ${scope.name} have one time. The rest were not read.`);
      take(newer.length > 0 ? { ...answer, records: newer } : answer);
      left -= newer.length || records.length;
      before = new Date(newer.length > 0 ? oldest + 1 : oldest);
    }
  }

  /** The records of a query, from every scope. */
  async records(query: Query, span: Span, limit = Infinity): Promise<unknown[][]> {
    const pages: unknown[][][] = [];
    await this.fromEach((scope) => this.page(scope, query, span, limit, ({ records }) => pages.push(records)));
    return pages.flat();
  }

  /** The rows of some queries: for each query and scope, the newest `limit`. */
  async results(queries: readonly Query[], span: Span, limit = Infinity): Promise<Row[][]> {
    const read = async (scope: Scope, query: Query): Promise<Row[]> => {
      const rows: Row[] = [];
      await this.page(scope, query, span, limit, (page) => {
        const damaged = readTable(page, (row, { resource }) => {
          // The query has kept to the chosen resources.
          this.resources.admits(row, resource);
          rows.push(this.interner.compact(row));
        });
        for (const note of damageNote(damaged)) this.note(note);
      });
      return rows;
    };
    return (await Promise.all(queries.map((query) => this.fromEach((scope) => read(scope, query))))).flat();
  }

  /** The rows of one query, with one copy of what several scopes have. */
  async rows(query: Query, span: Span, limit = Infinity): Promise<Row[]> {
    return merged(await this.results([query], span, limit));
  }
}
