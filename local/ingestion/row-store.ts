import type { Row } from '../../shared/internal/rows';
import { Journal } from '../stack/journal';

/** Beyond this, the traces that have been quiet for longest are forgotten. */
const MAX_ROWS = 500_000;

/** The rows that ingestion has received, by trace. Those outside every trace are under the empty id. */
export class RowStore {
  /** The trace that last got a row comes last. */
  readonly traces = new Map<string, Row[]>();
  size = 0;
  private readonly journal: Journal<Row>;

  constructor(readonly path: string) {
    this.journal = new Journal(path);
    this.index(this.journal.read());
    this.journal.rewrite(this.all());
  }

  add(rows: readonly Row[]): void {
    this.journal.append(rows);
    this.index(rows);
  }

  all(): Row[] {
    return [...this.traces.values()].flat();
  }

  close(): void {
    this.journal.close();
  }

  private index(rows: readonly Row[]): void {
    for (const row of rows) {
      const id = row.traceId ?? '';
      const trace = this.traces.get(id) ?? [];
      trace.push(row);
      this.traces.delete(id);
      this.traces.set(id, trace);
    }
    this.size += rows.length;
    for (const [id, trace] of this.traces) {
      if (this.size <= MAX_ROWS) break;
      this.traces.delete(id);
      this.size -= trace.length;
    }
  }
}
