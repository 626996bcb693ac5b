import { formatDuration } from '../../../rows/duration';
import { matcher } from '../terms';
import type { Row } from '../../../rows/row';
import { hostRowTest, isDeclaration, MAX_MATCHES } from '../scanned';
import { INGESTION_DELAY_MS, type RowSource, type Selection } from '../source';
import { merged, samplingNotes } from '../tables/table';
import { connect } from './client';
import { sentenceFor } from './failures';
import {
  declarationsQuery,
  everyRowQuery,
  hostRowsQuery,
  newestQuery,
  sampledQuery,
  searchQuery,
  tracesQuery,
  type Query,
} from './queries';
import { toScopes } from './scope';

const DAY_MS = 86_400_000;
/** A trace may have begun before the time that is searched: a hub keeps an event for up to a week. */
const TRACE_MARGIN_MS = 7 * DAY_MS;
/** An instance's clock may be ahead of this machine's. */
const SKEW_MS = 600_000;
const TEXTS_PER_QUERY = { exact: 500, part: 5 };
const MAX_RECENT = 500;

function chunksOf(texts: readonly string[], size: number): string[][] {
  const unique = [...new Set(texts)].filter(Boolean);
  return Array.from({ length: Math.ceil(unique.length / size) }, (_, i) => unique.slice(i * size, (i + 1) * size));
}

/** The rows in Log Analytics workspaces and Application Insights resources. Each selection asks Azure afresh. */
export async function workspaceSource(values: readonly string[], sinceMs = DAY_MS): Promise<RowSource> {
  const scopes = toScopes(values);
  const ask = await connect();

  /** Asks each scope by itself, so that one that fails leaves a note, and the others' rows. */
  async function run(queries: Query[], backMs: number, rows: number): Promise<Selection[]> {
    const bounds = { from: new Date(Date.now() - backMs), to: new Date(Date.now() + SKEW_MS), rows };
    let answered = 0;
    const results = await Promise.all(
      scopes.flatMap((scope) =>
        queries.map((query) =>
          ask(scope, query, bounds).then(
            (selection) => (answered++, selection),
            (failure: unknown) => ({ rows: [], notes: [sentenceFor(failure, scope)] }),
          ),
        ),
      ),
    );
    if (results.length > 0 && answered === 0) throw new Error(notesOf(results).join(' '));
    return results;
  }

  async function select(
    queries: Query[],
    backMs: number,
    test: (row: Row) => boolean,
    limit = MAX_MATCHES,
  ): Promise<Selection> {
    const results = await run(queries, backMs, limit + 1);
    const rows = merged(results.map((result) => result.rows.filter(test))).sort((a, b) => a.time - b.time);
    const cut = results.some((result) => result.rows.length > limit);
    const more = cut ? [`More than ${limit} rows match. Only the newest were read.`] : [];
    return { rows, notes: [...notesOf(results), ...more, ...samplingNotes(rows)] };
  }

  function traces(traceIds: readonly string[]): Promise<Selection> {
    const wanted = new Set(traceIds);
    const queries = chunksOf(traceIds, TEXTS_PER_QUERY.exact).map(tracesQuery);
    return select(queries, sinceMs + TRACE_MARGIN_MS, (row) => wanted.has(row.traceId!));
  }

  return {
    name: `${scopes.map(({ name }) => name).join(', ')}, the last ${formatDuration(sinceMs).replace(/^1 /, '')}`,
    delayMs: INGESTION_DELAY_MS,
    now: Date.now,
    traces,
    async search(texts, match, limit) {
      const queries = chunksOf(texts, TEXTS_PER_QUERY[match]).map((chunk) => searchQuery(chunk, match));
      const found = await select(queries, sinceMs, matcher(texts, match), limit);
      // A search for part of a text is the last resort. Where that finds nothing, sampling may be why.
      if (match === 'exact' || found.rows.length > 0 || found.notes.length > 0 || queries.length === 0) return found;
      return { rows: [], notes: samplingNotes((await run([sampledQuery], sinceMs, 1)).flatMap(({ rows }) => rows)) };
    },
    hostRows(invocationIds) {
      const queries = chunksOf(invocationIds, TEXTS_PER_QUERY.exact).map(hostRowsQuery);
      return select(queries, sinceMs + TRACE_MARGIN_MS, hostRowTest(invocationIds));
    },
    declarations: () => select([declarationsQuery], sinceMs + DAY_MS, isDeclaration),
    async window() {
      const all = await select([everyRowQuery], sinceMs, () => true);
      return { ...all, from: Date.now() - sinceMs, exact: all.notes.length === 0 };
    },
    async recent(limit) {
      // A trace has a request for each hop.
      const asked = Math.min(limit, MAX_RECENT) * 10;
      const results = await run([newestQuery], sinceMs, asked);
      const newest = results.flatMap(({ rows }) => rows).sort((a, b) => b.time - a.time);
      const all = [...new Set(newest.flatMap(({ traceId }) => traceId ?? []))];
      const ids = all.slice(0, Math.min(limit, MAX_RECENT));
      const more = ids.length < limit && (all.length > ids.length || results.some(({ rows }) => rows.length === asked));
      const whole = await traces(ids);
      const cut = more ? [`Only the newest ${ids.length} traces were read. Search to find others.`] : [];
      return { rows: whole.rows, notes: [...notesOf([...results, whole]), ...cut] };
    },
  };
}

const notesOf = (selections: Selection[]): string[] => [...new Set(selections.flatMap(({ notes }) => notes))];
