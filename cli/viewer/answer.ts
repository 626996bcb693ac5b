import { describeReplay, eventIdOf, type Analysis, type Line } from '../../shared/internal/analysis';
import { PROPERTY, type Row } from '../../shared/internal/rows';
import { findRows } from '../find-rows';
import { investigate } from '../investigate';
import type { RowSource } from '../../shared/internal/sources';
import type { Answer, TraceView } from './model';
import { byTrace, eventOf, startOf } from './rows';
import { findingOf, isSettled, viewOf } from './views';

const MAX_TRACES = 10;

export interface Question {
  /** Anything that `tracehop trace` takes. */
  id: string;
  /** One event or key within the trace that `id` names. */
  about?: string;
  /** Whether a part of a value is no match. */
  exact?: boolean;
  maxLines?: number;
}

/** Whether a trace holds events that these rows leave out. */
async function holdsOthers(source: RowSource, traceId: string, shown: readonly Row[]): Promise<boolean> {
  const events = new Set(shown.map(eventOf)).add(undefined);
  return (await source.traces([traceId])).rows.some((row) => !events.has(eventOf(row)));
}

/** What became of a trace, an event or a business key. */
export async function answerAbout(source: RowSource, { id, about, exact, maxLines }: Question): Promise<Answer> {
  const now = source.now();
  const none = (notes: string[]): Answer => ({ now, findings: [], replays: [], narrowed: false, traceIds: [], notes });
  if (exact) {
    const { subject, notes } = await findRows(id, source);
    if (subject.by === 'part') return none(notes);
  }
  const found = await (about ? investigate(about, source, { within: [id] }) : investigate(id, source));
  const { subject, lines, findings, replays, traceIds, notes } = found;
  if (lines.length === 0) return none(notes);
  const shown = lines.map(({ row }) => row);
  const telling = findings[0]?.evidence[0]?.traceId ?? traceIds[0] ?? '';
  const traceId = subject.by === 'trace' ? subject.texts[0]! : about ? id : telling;
  const settled = isSettled(shown, source);
  return {
    now,
    findings: findings.map(findingOf),
    replays: replays.map((replay) => ({ text: describeReplay(replay), traceId: replay.traceId })),
    narrowed: subject.by !== 'trace' && traceId !== '' && (await holdsOthers(source, traceId, shown)),
    traceIds,
    view: viewOf(traceId, settled ? found : { ...found, defects: [] }, settled, maxLines),
    notes,
  };
}

/** Keeps the lines of one trace and the host's. The work's other traces become related ones. */
function oneTrace(analysis: Analysis, traceId: string): Analysis {
  const lines: Line[] = [];
  const others = new Map<string | undefined, Row>();
  const depths = [0];
  for (const line of analysis.lines) {
    const { row, byHost, depth } = line;
    const kept = row.traceId === traceId || (byHost === true && !row.spanId);
    if (kept) lines.push({ ...line, depth: depths[depth]! });
    else if (row.traceId && !others.has(row.traceId)) others.set(row.traceId, row);
    depths[depth + 1] = depths[depth]! + Number(kept);
  }
  return { ...analysis, lines, related: [...others.values(), ...analysis.related] };
}

/** The whole trace with this id, or the newest that hold an event or a correlation id, oldest first. */
export async function tracesAbout(source: RowSource, id: string): Promise<TraceView[]> {
  if (!id) return [];
  const named = byTrace((await source.traces([id.toLowerCase()])).rows);
  const { rows } = named.size > 0 ? { rows: [] } : await source.search([id], 'exact');
  const holding = byTrace(rows.filter((row) => eventIdOf(row) === id || row.properties[PROPERTY.correlationId] === id));
  const views = [...named, ...holding]
    .sort(([, a], [, b]) => startOf(a) - startOf(b))
    .slice(-MAX_TRACES)
    .map(async ([traceId]) => {
      const found = oneTrace(await investigate(traceId, source), traceId);
      return viewOf(
        traceId,
        found,
        isSettled(
          found.lines.map(({ row }) => row),
          source,
        ),
      );
    });
  return Promise.all(views);
}
