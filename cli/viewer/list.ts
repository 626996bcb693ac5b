import { setImmediate } from 'node:timers/promises';
import { analyse } from '../../shared/internal/analysis';
import type { Row } from '../../shared/internal/rows';
import { readWindow } from '../investigate';
import type { RowSource } from '../../shared/internal/sources';
import type { TraceList, TraceSummary } from './model';
import { byTrace } from './rows';
import { search, type Hit } from './search';
import { isSettled, summaryOf } from './views';

const PAGE_SIZE = 100;
/** The filter reads this many of a search's traces, and looks closely at this many that have not completed. */
const MAX_READ = 2000;
const MAX_SUSPECTS = 1000;

export interface ListQuery {
  text: string;
  /** Only what is stopped or broken. */
  troubled: boolean;
  page?: number;
  /** How many traces to cover when there is no text. */
  recent: number;
}

type Whole = Hit & { rows: Row[] };
type Item = Hit & { summary: TraceSummary };

async function withRows(source: RowSource, hits: readonly Hit[], notes: string[]): Promise<Whole[]> {
  const missing = hits.flatMap(({ traceId, rows }) => (rows ? [] : traceId));
  const selection = missing.length > 0 ? await source.traces(missing) : { rows: [], notes: [] };
  notes.push(...selection.notes);
  const traces = byTrace(selection.rows);
  return hits.flatMap((hit) => {
    const rows = hit.rows ?? traces.get(hit.traceId);
    return rows ? { ...hit, rows } : [];
  });
}

/** Judges each trace as its own page would, with its replays and the host's rows, from one gathering for all. */
async function summarize(source: RowSource, hits: readonly Whole[], notes: string[]): Promise<Item[]> {
  if (hits.length === 0) return [];
  const { analyser, window } = await readWindow(source);
  notes.push(...window.notes);
  return hits.map((hit) => {
    const { traceId, about, rows } = hit;
    const analysis = analyser.analysis(about ? { ...about, within: [traceId] } : { by: 'trace', texts: [traceId] });
    const own = analysis.lines.flatMap(({ row }) => (row.traceId === traceId ? row : []));
    return { ...hit, summary: summaryOf(traceId, own.length > 0 ? own : rows, analysis, isSettled(rows, source)) };
  });
}

/** By a trace's first row: how many rows it had when they showed it whole and completed. */
const healthy = new WeakMap<Row, number>();

/** Whether a trace's own rows leave room for trouble. Work that goes on with no context fails in another trace. */
function isSuspect(source: RowSource, { rows }: Whole): boolean {
  if (healthy.get(rows[0]!) === rows.length) return false;
  const { findings, defects } = analyse(rows, { now: source.now(), delayMs: source.delayMs });
  if (defects.length > 0 || findings.some(({ kind }) => kind !== 'no-context')) return true;
  healthy.set(rows[0]!, rows.length);
  return false;
}

async function troubledOf(source: RowSource, hits: readonly Hit[], notes: string[]): Promise<Item[]> {
  const readable = hits.filter(({ rows }, index) => rows !== undefined || index < MAX_READ);
  const suspects: Whole[] = [];
  for (const [index, hit] of (await withRows(source, readable, notes)).entries()) {
    // The local stack's brokers run in this process.
    if (index % PAGE_SIZE === 0) await setImmediate();
    if (isSuspect(source, hit)) suspects.push(hit);
  }
  if (readable.length < hits.length || suspects.length > MAX_SUSPECTS)
    notes.push('Too many traces match to judge them all, so older ones are left out. Narrow the search.');
  const items = await summarize(source, suspects.slice(0, MAX_SUSPECTS), notes);
  return items.filter(({ summary }) => summary.state === 'stopped' || summary.broken);
}

/** One page of the traces that match. A page past the end gives the last. */
export async function listTraces(
  source: RowSource,
  { text, troubled, page = 1, recent }: ListQuery,
): Promise<TraceList> {
  const { hits, notes } = await search(source, text, recent);
  const judged = troubled ? await troubledOf(source, hits, notes) : undefined;
  const all = judged ?? hits;
  const offset = Math.max(0, Math.min(page, Math.ceil(all.length / PAGE_SIZE)) - 1) * PAGE_SIZE;
  const items =
    judged?.slice(offset, offset + PAGE_SIZE) ??
    (await summarize(source, await withRows(source, hits.slice(offset, offset + PAGE_SIZE), notes), notes));
  return {
    matches: all.length,
    exact: all.filter(({ about }) => about).length,
    offset,
    pageSize: PAGE_SIZE,
    traces: items.map(({ summary }) => summary),
    notes: [...new Set(notes)],
  };
}
