import { groupBy } from '../shared/internal/analysis';
import type { Row } from '../shared/internal/rows';
import type { RowSource, Selection } from '../shared/internal/sources';

const MAX_TRACES = 2000;

/** The rows gathered so far. A trace is taken whole, and a row that comes by itself only until its trace does. */
export class Dossier {
  readonly notes = new Set<string>();
  private readonly traces = new Map<string | undefined, Row[]>();
  private readonly loose = new Map<string, Row>();
  private readonly asked = new Set<string>();

  constructor(private readonly source: RowSource) {}

  get rows(): Row[] {
    return [
      ...[...this.traces.values()].flat(),
      ...[...this.loose.values()].filter(({ traceId }) => !this.traces.has(traceId)),
    ];
  }

  /** Those of some questions that have not been asked yet. */
  fresh<Item>(items: readonly Item[], keyOf: (item: Item) => string): Item[] {
    return items.filter((item) => !this.asked.has(keyOf(item)) && this.asked.add(keyOf(item)));
  }

  async select(texts: readonly string[], ask: (texts: string[]) => Promise<Selection>): Promise<Row[]> {
    if (texts.length === 0) return [];
    const { rows, notes } = await ask([...new Set(texts)]);
    for (const note of notes) this.notes.add(note);
    return rows;
  }

  /** Each of these gives whether anything was new. */
  addRows(rows: readonly Row[]): boolean {
    const before = this.loose.size;
    for (const row of rows) if (!this.traces.has(row.traceId)) this.loose.set(JSON.stringify(row), row);
    return this.loose.size > before;
  }

  async addTraces(traceIds: readonly (string | undefined)[]): Promise<boolean> {
    const wanted = this.fresh(
      traceIds.filter((id) => id !== undefined),
      (id) => `trace ${id}`,
    );
    const room = Math.max(0, MAX_TRACES - this.traces.size);
    if (wanted.length > room)
      this.notes.add(`The work touches more than ${MAX_TRACES} traces. The rest were not read.`);
    const rows = await this.select(wanted.slice(0, room), (ids) => this.source.traces(ids));
    return this.addWhole(rows);
  }

  addWhole(rows: readonly Row[]): boolean {
    for (const [traceId, own] of groupBy(rows, (row) => row.traceId)) this.traces.set(traceId, own);
    this.fresh([...this.traces.keys()], (id) => `trace ${id}`);
    return rows.length > 0;
  }
}
