// One investigation in the shape that the page draws.
import { createHash } from 'node:crypto';
import {
  abridge,
  brokerOf,
  describeDefect,
  describeRemark,
  describeReplay,
  describeVerdict,
  endOf,
  explainFinding,
  fold,
  isFailure,
  notesOf,
  type Finding,
} from '../../shared/internal/analysis';
import { keyValues, type Row } from '../../shared/internal/rows';
import type { Survey } from '../../shared/internal/sources';
import { investigate, type Investigation } from '../investigate';
import type { Answer, FindingView, Work } from './model';
import type { Judged } from './readings';

const MAX_LINES = 1000;

export interface Question {
  /** Anything that `tracehop trace` takes. */
  id: string;
  /** One event or key within the trace that `id` names. */
  about?: string;
  /** Shows up to this many rows, and folds none away. */
  rows?: number;
}

/** Stays the same while other rows arrive. A row without a span has no id, so its content stands in. */
const keyOf = (row: Row): string =>
  row.spanId ?? createHash('sha256').update(JSON.stringify(row)).digest('hex').slice(0, 16);

function findingOf(finding: Finding): FindingView {
  const { state, eventId, evidence } = finding;
  const row = evidence[0]?.traceId ? { traceId: evidence[0].traceId, key: keyOf(evidence[0]) } : undefined;
  return {
    state,
    function: finding.function,
    eventId,
    item: brokerOf(finding.system).item,
    row,
    ...explainFinding(finding),
  };
}

function workOf(analysis: Investigation, { id, about, rows: limit }: Question, { key, now, reading }: Survey): Work {
  const { order, state, findings, replays, remarks = [], defects, traceIds, related } = analysis;
  const rows = analysis.lines.map(({ row }) => row);
  const lines = limit ? abridge(analysis, limit) : abridge({ findings, lines: fold(analysis) }, MAX_LINES);
  const time = rows.reduce((first, row) => Math.min(first, row.time), Infinity);
  const end = rows.reduce((last, row) => Math.max(last, endOf(row)), time);
  return {
    title: order ? `${order.key} ${order.id}` : about || (analysis.subject.by === 'trace' ? `Trace ${id}` : id),
    orders: order || !key ? [] : [...new Set(rows.flatMap((row) => keyValues(row, key)))],
    verdict: { state, lines: describeVerdict(analysis) },
    findings: findings.map(findingOf),
    replays: replays.map((replay) => ({ text: describeReplay(replay), traceId: replay.traceId })),
    remarks: remarks.map(describeRemark),
    // While rows are on their way, a child may be here before its parent.
    defects: end + reading.clock.delayMs <= now ? [...new Set(defects.map((one) => describeDefect(one)))] : [],
    traceIds,
    related: related.map(({ traceId, name }) => ({ traceId: traceId!, name })),
    time,
    duration: end - time,
    lines: lines.map((line) => {
      const { row, depth, waitMs } = line;
      return { key: keyOf(row), row, depth, waitMs, notes: notesOf(line), failed: isFailure(line) };
    }),
    hidden: rows.length - lines.length,
  };
}

/** What became of an order, an event or a trace. Work that matches only in part may be another's, and is no answer. */
export async function answerAbout({ source, found }: Judged, question: Question): Promise<Answer> {
  const { id, about } = question;
  const { reading, now } = found;
  const analysis = await investigate(about || id, source, {
    terms: reading.terms,
    reading,
    within: about ? [id] : undefined,
  });
  if (analysis.lines.length === 0) return { now, notes: analysis.notes };
  return analysis.exact ? { now, notes: analysis.notes, work: workOf(analysis, question, found) } : { now, notes: [] };
}
