// What the row pipeline knows of spans and operations. `Span` and `OpenOperation` implement it.
import type { Operation } from './contracts';
import type { Row, SpanLink } from '../rows/row';
import type { Next } from '../rows/schema';
import type { Trace } from './trace';

/** Where a new row belongs: under a span of ours, under one known by id alone, or at the top of a trace. */
export interface Anchor {
  trace: Trace;
  parent?: ParentSpan;
  parentId?: string;
  operation?: RowOwner;
}

export interface ParentSpan {
  readonly id: string;
  readonly row: Row;
  readonly anchor: Anchor;
  /** The place for a row under this span. */
  readonly inside: Anchor;
  readonly reference: SpanLink;
  readonly ended: boolean;
  /** Another row names this one as its parent, so it cannot be dropped. */
  pinned: boolean;
  dropped: boolean;
  link(to: SpanLink): void;
}

export interface HeldRow {
  row: Row;
  anchor: Anchor | undefined;
  /** The span that the row describes. */
  span: ParentSpan | undefined;
}

/** An operation, as the rows made in it see it. */
export interface RowOwner extends Operation {
  readonly span: ParentSpan;
  readonly ended: boolean;
  readonly operationName: string;
  /** They are set on each of its rows. */
  readonly properties: Record<string, string>;
  readonly measurements: Record<string, number> | undefined;
  /** The properties that are passed on to later hops. */
  readonly baggage: Record<string, string>;
  /** Rows that wait for the end; `undefined` after it. */
  readonly held: HeldRow[] | undefined;
  /** The host writes the request row for this operation, and ours is a child of it. */
  readonly underHostRow: boolean;
  /** The host's own span for the invocation. */
  readonly hostTraceParent: string | undefined;
  /** What the platform does if it fails. */
  readonly next: Next | undefined;
  /** While this gives true, its code is being run again, and the rows that it makes were written the first time. */
  readonly replaying: (() => boolean) | undefined;
  /** It has no row of its own, and its other rows are children of its parent. */
  readonly elided: boolean;
  /** It failed, and so is kept whatever sampling says. */
  keptWhole: boolean;
}
