import type { TokenCredential } from '@azure/identity';
import { formatDuration } from '../../../rows/duration';
import type { Row } from '../../../rows/row';
import { hostRowTest, isDeclaration, MAX_MATCHES } from '../scanned';
import { INGESTION_DELAY_MS, type RowSource, type Selection, type SourceOptions } from '../source';
import { merged, samplingNotes } from '../tables/table';
import { matcher } from '../terms';
import { connect } from './client';
import * as queries from './queries';
import { Reader, type Span } from './reader';
import { toScopes } from './scope';
import { selectWindow } from './window';

const DAY_MS = 86_400_000;
/** A trace may have begun before the time that is searched: a hub keeps an event for up to a week. */
const TRACE_MARGIN_MS = 7 * DAY_MS;
/** An instance's clock may be ahead of this machine's. */
const SKEW_MS = 600_000;
const MAX_RECENT = 500;

const theLast = (ms: number, now = Date.now()): Span => ({ from: new Date(now - ms), to: new Date(now + SKEW_MS) });

export interface WorkspaceOptions extends SourceOptions {
  /** In place of whoever is signed in on this machine. */
  credential?: TokenCredential;
  /** Fails where one of several workspaces does, which otherwise leaves a note. */
  everyScope?: boolean;
}

/** The rows in Log Analytics workspaces and Application Insights resources. Each selection asks Azure afresh. */
export async function workspaceSource(
  values: readonly string[],
  { sinceMs = DAY_MS, resources, credential, everyScope }: WorkspaceOptions = {},
): Promise<RowSource> {
  const scopes = toScopes(values);
  const ask = await connect(credential);
  const newReader = (onPage?: (fetched: number) => void): Reader =>
    new Reader(ask, scopes, { resources, everyScope, onPage });

  async function select(
    asked: queries.Query[],
    backMs: number,
    test: (row: Row) => boolean,
    limit = MAX_MATCHES,
  ): Promise<Selection> {
    const reader = newReader();
    const results = await reader.results(asked, theLast(backMs), limit + 1);
    const rows = merged(results.map((result) => result.filter(test))).sort((a, b) => a.time - b.time);
    if (results.some(({ length }) => length > limit))
      reader.note(`More than ${limit} rows match. Only the newest were read.`);
    return { rows, notes: [...reader.notes, ...samplingNotes(rows)] };
  }

  function traces(traceIds: readonly string[]): Promise<Selection> {
    const wanted = new Set(traceIds);
    const asked = queries.chunksOf(traceIds, queries.TRACES_PER_QUERY).map(queries.tracesQuery);
    return select(asked, sinceMs + TRACE_MARGIN_MS, (row) => wanted.has(row.traceId!));
  }

  return {
    name: `${scopes.map(({ name }) => name).join(', ')}, the last ${formatDuration(sinceMs).replace(/^1 /, '')}`,
    delayMs: INGESTION_DELAY_MS,
    now: Date.now,
    traces,
    async search(texts, match, limit) {
      const asked = queries.searchQueries(texts, match);
      const found = await select(asked, sinceMs, matcher(texts, match), limit);
      // A search for part of a text is the last resort. Where that finds nothing, sampling may be why.
      if (match === 'exact' || found.rows.length > 0 || found.notes.length > 0 || asked.length === 0) return found;
      return { rows: [], notes: samplingNotes(await newReader().rows(queries.sampledQuery, theLast(sinceMs), 1)) };
    },
    hostRows: (ids) => select(queries.hostRowsQueries(ids), sinceMs + TRACE_MARGIN_MS, hostRowTest(ids)),
    // A process repeats its start-up row only now and then.
    declarations: () => select([queries.declarationsQuery], sinceMs + DAY_MS, isDeclaration),
    async window(terms, onProgress) {
      const reader = newReader((fetched) => onProgress?.(`${fetched.toLocaleString('en')} rows read`));
      const clock = { now: Date.now(), delayMs: INGESTION_DELAY_MS };
      const span = theLast(sinceMs, clock.now);
      const earlier = { from: new Date(+span.from - TRACE_MARGIN_MS), to: new Date(+span.from - 1) };
      const declared = await reader.rows(queries.declarationsQuery, theLast(sinceMs + DAY_MS));
      return selectWindow({ reader, span, earlier, clock, terms, declarations: declared.filter(isDeclaration) });
    },
    async recent(limit) {
      // A trace has a request for each hop.
      const [reader, asked] = [newReader(), Math.min(limit, MAX_RECENT) * 10];
      const results = await reader.results([queries.newestQuery], theLast(sinceMs), asked);
      const newest = results.flat().sort((a, b) => b.time - a.time);
      const all = [...new Set(newest.flatMap(({ traceId }) => traceId ?? []))];
      const ids = all.slice(0, Math.min(limit, MAX_RECENT));
      const whole = await traces(ids);
      if (ids.length < limit && (all.length > ids.length || results.some(({ length }) => length === asked)))
        reader.note(`Only the newest ${ids.length} traces were read. Search to find others.`);
      return { rows: whole.rows, notes: [...new Set([...reader.notes, ...whole.notes])] };
    },
  };
}
