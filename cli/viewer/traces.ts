import type { Row } from '../../shared/core/row';
import { traceTree, type TraceNode } from '../../shared/analysis/tree';
import type { RowStore } from '../../local/ingestion/row-store';
import type { TraceLine, TraceList, TraceSummary, TraceView } from './model';
import {
  defectsOf,
  eventIdOf,
  groupBy,
  isOperation,
  SETTLE_MS,
  verdictOf,
  workOf,
} from '../../shared/analysis/verdict';

const MAX_LISTED = 100;
const MAX_LINES = 1000;
const MAX_RELATED = 20;

const endOf = (row: Row): number => row.time + (row.duration ?? 0);
const known = new WeakMap<readonly Row[], { summary: TraceSummary; settled: boolean }>();
const texts = new WeakMap<Row, string>();

function summarize(traceId: string, rows: readonly Row[]): TraceSummary {
  const cached = known.get(rows);
  if (cached?.settled && cached.summary.rows === rows.length) return cached.summary;
  const tree = traceTree(rows);
  const first = tree.roots[0]!.row;
  const duration = rows.reduce((end, row) => Math.max(end, endOf(row)), 0) - first.time;
  const settled = Date.now() - first.time - duration > SETTLE_MS;
  const summary = {
    traceId,
    name: first.spanId ? first.name : (first.operationName ?? first.name),
    eventId: rows.map(eventIdOf).find(Boolean),
    time: first.time,
    duration,
    rows: rows.length,
    state: verdictOf(rows).state,
    broken: settled && defectsOf(rows, tree).length > 0,
  };
  known.set(rows, { summary, settled });
  return summary;
}

function textOf(row: Row): string {
  if (!texts.has(row))
    texts.set(
      row,
      [row.traceId, row.name, ...Object.entries(row.properties).map((pair) => pair.join('='))].join('\n').toLowerCase(),
    );
  return texts.get(row)!;
}

/** A batch's own trace and an idle timer's say little by themselves, and would crowd out the events. */
const isPlumbing = (rows: readonly Row[]): boolean =>
  rows.some(
    (row) =>
      row.success &&
      ('messaging.batch.message_count' in row.properties || row.properties['faas.trigger'] === 'timer') &&
      !row.parentId,
  ) && !rows.some((row) => eventIdOf(row) !== undefined);

/** The newest traces that hold every word of the query: in an id, a name, or a property written as `name=value`. */
export function listTraces(store: RowStore, query: string, troubledOnly: boolean): TraceList {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const found = [...store.traces].filter(
    ([traceId, rows]) =>
      traceId &&
      (words.length > 0 ? words.every((word) => rows.some((row) => textOf(row).includes(word))) : !isPlumbing(rows)),
  );
  const kept = troubledOnly
    ? found.filter(([id, rows]) => summarize(id, rows).state === 'stopped' || summarize(id, rows).broken)
    : found;
  return {
    matches: kept.length,
    traces: kept
      .slice(-MAX_LISTED)
      .map(([id, rows]) => summarize(id, rows))
      .sort((a, b) => b.time - a.time),
  };
}

/** The traces with this id, or with an event of this id. */
export function findTraces(store: Pick<RowStore, 'traces'>, id: string): string[] {
  if (id && store.traces.has(id.toLowerCase())) return [id.toLowerCase()];
  return [...store.traces]
    .filter(([, rows]) => rows.some((row) => eventIdOf(row) === id || row.properties.correlationId === id))
    .map(([traceId]) => traceId);
}

function toLines(rows: readonly Row[], roots: readonly TraceNode[]): TraceLine[] {
  const deliveries = groupBy(
    rows.filter(isOperation).sort((a, b) => a.time - b.time),
    workOf,
  );
  const failed = ({ row, children }: TraceNode): boolean => row.success === false || children.some(failed);
  const lines: TraceLine[] = [];
  const add = (nodes: readonly TraceNode[], depth: number): void => {
    // Where not all rows fit, the failures must.
    for (const { row, children } of rows.length > MAX_LINES
      ? nodes.toSorted((a, b) => Number(failed(b)) - Number(failed(a)))
      : nodes) {
      if (lines.length === MAX_LINES) return;
      const tries = isOperation(row) ? deliveries.get(workOf(row))! : [];
      lines.push({ row, depth, delivery: tries.length > 1 ? tries.indexOf(row) + 1 : undefined });
      add(children, depth + 1);
    }
  };
  add(roots, 0);
  return lines;
}

export function viewTrace(store: Pick<RowStore, 'traces' | 'withHostLogs'>, traceId: string): TraceView {
  const own = store.traces.get(traceId)!;
  const rows = store.withHostLogs(traceId);
  const tree = traceTree(rows);
  const hostOnly = own.every((row) => !row.spanId);
  const invocations = new Set(hostOnly ? own.flatMap((row) => row.properties.InvocationId ?? []) : []);
  const related: TraceView['related'] = [];
  for (const [other, theirs] of store.traces) {
    const row =
      other !== traceId &&
      theirs.find(
        ({ links, properties }) =>
          links?.some((link) => link.traceId === traceId) || invocations.has(properties.InvocationId!),
      );
    if (row && related.push({ traceId: other, name: row.name }) === MAX_RELATED) break;
  }
  return {
    ...summarize(traceId, own),
    rows: rows.length,
    verdict: verdictOf(rows),
    defects: defectsOf(rows, tree),
    lines: toLines(rows, tree.roots),
    related,
  };
}
