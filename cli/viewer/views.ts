// An analysis in the shapes that the page draws.
import { createHash } from 'node:crypto';
import {
  describeDefect,
  describeVerdict,
  endOf,
  eventIdOf,
  explainFinding,
  isFailure,
  keyNamesOf,
  notesOf,
  type Analysis,
  type Finding,
  type Line,
} from '../../shared/internal/analysis';
import { keyValues, type Row } from '../../shared/internal/rows';
import type { RowSource } from '../../shared/internal/sources';
import type { FindingView, TraceSummary, TraceView } from './model';
import { eventOf, startOf } from './rows';

const MAX_LINES = 1000;
const MAX_KEYS = 3;

/** Stays the same while other rows arrive. A row without a span has no id, so its content stands in. */
const keyOf = (row: Row): string =>
  row.spanId ?? createHash('sha256').update(JSON.stringify(row)).digest('hex').slice(0, 16);

/** While rows are on their way, a child may be here before its parent. */
export const isSettled = (rows: readonly Row[], source: RowSource): boolean =>
  rows.every((row) => endOf(row) + source.delayMs <= source.now());

/** Tells of some rows, under the name of the first that is in this trace. */
export function summaryOf(
  traceId: string,
  rows: readonly Row[],
  { state, defects }: Analysis,
  settled: boolean,
): TraceSummary {
  const first = rows.find((row) => row.traceId === traceId) ?? rows[0]!;
  const [time, names] = [startOf(rows), keyNamesOf(rows)];
  const keys = new Set(
    rows.flatMap((row) => names.flatMap((name) => keyValues(row, name).map((value) => `${name}=${value}`))),
  );
  return {
    traceId,
    name: first.spanId ? first.name : (first.operationName ?? first.name),
    eventId: rows.map(eventIdOf).find(Boolean),
    events: new Set(rows.flatMap((row) => eventOf(row) ?? [])).size,
    keys: [...keys].slice(0, MAX_KEYS),
    time,
    duration: rows.reduce((end, row) => Math.max(end, endOf(row)), time) - time,
    rows: rows.length,
    state,
    broken: settled && defects.length > 0,
  };
}

/** Where not all lines fit, the failures and the findings' rows go first, each with the lines above it. */
function fit({ lines, findings }: Analysis, limit: number): Line[] {
  if (lines.length <= limit) return lines;
  const evidence = new Set(findings.flatMap((finding) => finding.evidence));
  const kept = new Set<Line>();
  const path: Line[] = [];
  for (const line of lines) {
    path.length = line.depth;
    path.push(line);
    if (kept.size < limit && (isFailure(line) || evidence.has(line.row))) for (const one of path) kept.add(one);
  }
  for (const line of lines) if (kept.size < limit) kept.add(line);
  return lines.filter((line) => kept.has(line));
}

export function viewOf(traceId: string, analysis: Analysis, settled: boolean, maxLines = MAX_LINES): TraceView {
  const lines = fit(analysis, maxLines);
  return {
    ...summaryOf(
      traceId,
      analysis.lines.map(({ row }) => row),
      analysis,
      settled,
    ),
    verdict: { state: analysis.state, lines: describeVerdict(analysis) },
    defects: [...new Set(analysis.defects.map(describeDefect))],
    lines: lines.map((line) => {
      const { row, depth, delivery } = line;
      return { key: keyOf(row), row, depth, delivery, notes: notesOf(line), failed: isFailure(line) };
    }),
    hidden: analysis.lines.length - lines.length,
    related: analysis.related.map((row) => ({ traceId: row.traceId!, name: row.name, eventId: eventIdOf(row) })),
  };
}

export function findingOf(finding: Finding): FindingView {
  const {
    state,
    function: name,
    eventId,
    evidence: [row],
  } = finding;
  return {
    state,
    function: name,
    eventId,
    ...explainFinding(finding),
    row: row?.traceId ? { traceId: row.traceId, key: keyOf(row) } : undefined,
  };
}
