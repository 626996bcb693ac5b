import type { Row, SpanLink } from '../../rows/row';
import type { Run, Send } from './facts';

/** The rows of one run, while they are being gathered. */
export interface Bundle {
  /** The row that stands for the run. */
  row: Row;
  /** The host's request row where ours is under it, and otherwise the same. */
  top: Row;
  rows: Row[];
  hostRows: readonly Row[];
  /** It is one message of a batch, whose own row may be missing. */
  inBatch: boolean;
  batch?: Bundle;
  /** The run has no row: `row` is the first of those under it. */
  lost: boolean;
  /** The host's word that the lock on its message had run out. */
  lostLock?: Row;
  /** When it fetched its message, where its row is only that of the settlement. */
  fetchedAt?: number;
  run?: Run;
}

const NO_ROWS: readonly Row[] = [];

export const newBundle = (row: Row, lost = false): Bundle => ({
  row,
  top: row,
  rows: [],
  hostRows: NO_ROWS,
  inBatch: false,
  batch: undefined,
  lost,
  run: undefined,
});

export interface Span {
  traceId?: string;
  /** Absent for a span that other rows name, and whose run is known though its row is not here. */
  row?: Row;
  /** The run that it is, or is within. */
  bundle?: Bundle;
  send?: Send;
}

/** Finds a span by its ids. The span's id alone nearly always does, which spares a text for each row. */
export class Spans {
  private readonly spans = new Map<string, Span>();

  get(traceId: string | undefined, spanId: string | undefined): Span | undefined {
    const span = spanId ? this.spans.get(spanId) : undefined;
    return !span || span.traceId === traceId ? span : this.spans.get(`${traceId} ${spanId}`);
  }

  /** Gives nothing where the span is here already. */
  add(traceId: string | undefined, spanId: string, row?: Row, bundle?: Bundle): Span | undefined {
    const other = this.spans.get(spanId);
    if (other && this.get(traceId, spanId)) return undefined;
    const span = { traceId, row, bundle, send: undefined };
    this.spans.set(other ? `${traceId} ${spanId}` : spanId, span);
    return span;
  }

  of(row: Row): Span | undefined {
    return this.get(row.traceId, row.spanId);
  }

  parentOf(row: Row): Span | undefined {
    return this.get(row.traceId, row.parentId);
  }

  linked({ links = [] }: { links?: readonly SpanLink[] }): Span[] {
    return links.flatMap(({ traceId, spanId }) => this.get(traceId, spanId) ?? []);
  }

  /** Notes that a row's parent, which has no row, is within a run. */
  adoptParent({ traceId, parentId }: Row, bundle: Bundle): void {
    if (parentId) this.add(traceId, parentId, undefined, bundle);
  }
}
