// Completes a window that is only a selection with all the rows of the work that is asked about.
import { Analyser, isBatch, tiesOf, type Subject } from '../shared/internal/analysis';
import type { Row } from '../shared/internal/rows';
import type { Reading, RowSource } from '../shared/internal/sources';
import type { Match } from './find-rows';

/** How many traces of one piece of work are fetched, where the source gives only a part of its rows. */
const MAX_TRACES = 2000;
/** Each hop with no trace context takes a round. */
const MAX_ROUNDS = 12;

/** Fetches some traces, and then whatever the work in them is tied to by a link, an id or its key. */
async function fetchWork(
  source: RowSource,
  first: readonly Row[],
  subject: Subject,
  { clock, analyser }: Reading,
  notes: string[],
): Promise<Row[]> {
  const [rows, fetched, asked] = [[] as Row[], new Set<string | undefined>([undefined]), new Set<string>()];
  let referenced: readonly { traceId?: string }[] = first.toSorted((a, b) => b.time - a.time);
  for (let round = 0; ; round++) {
    const wanted = [...new Set(referenced.map(({ traceId }) => traceId))].filter((id) => !fetched.has(id)) as string[];
    if (wanted.length === 0) return rows;
    if (round === MAX_ROUNDS || fetched.size + wanted.length > MAX_TRACES)
      notes.push('The work goes on through more traces than can be read. The rest were not followed.');
    const some = round === MAX_ROUNDS ? [] : wanted.slice(0, Math.max(0, MAX_TRACES - fetched.size));
    if (some.length === 0) return rows;
    for (const id of some) fetched.add(id);
    const whole = await source.traces(some);
    for (const row of whole.rows) rows.push(row);
    const shown = new Analyser(rows, clock).analysis(subject).lines.map(({ row }) => row);
    const ties = [...new Set(shown.flatMap((row) => tiesOf(row, analyser.key)))].filter(
      (text) => !asked.has(text) && asked.add(text),
    );
    const found = ties.length > 0 ? await source.search(ties, 'exact') : { rows: [], notes: [] };
    notes.push(...whole.notes, ...found.notes);
    referenced = [
      ...shown.flatMap((row) => (isBatch(row) && subject.by !== 'trace' ? [] : (row.links ?? []))),
      ...found.rows,
    ];
  }
}

/** The whole window, with all of the work that some rows belong to. Its other orders show what is usual. */
export async function analyserFor(
  { subject, rows, notes }: Match,
  source: RowSource,
  whole: Reading,
): Promise<Analyser> {
  const { window, clock } = whole;
  const wanted = new Set(rows.map(({ traceId }) => traceId));
  for (const { traceId } of window.rows) wanted.delete(traceId);
  if (!window.sample && wanted.size === 0) return whole.analyser;
  const own = await fetchWork(source, rows, subject, whole, notes);
  const traces = new Set(own.map(({ traceId }) => traceId));
  const others = window.rows.filter(({ traceId }) => !traces.has(traceId));
  return new Analyser([...own, ...others], clock, whole.terms);
}
