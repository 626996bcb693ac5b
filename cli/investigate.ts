// From a text and a source of rows to the analysis. This gathers; `shared/analysis` judges.
import {
  Analyser,
  idBegunBy,
  isBatch,
  isLoose,
  tiesOf,
  type Analysis,
  type Order,
  type Subject,
  type Terms,
} from '../shared/internal/analysis';
import type { Row } from '../shared/internal/rows';
import { readWindow, type OnProgress, type Reading, type RowSource } from '../shared/internal/sources';
import { findRows } from './find-rows';

export { readWindow, type Reading };

/** How many traces of one piece of work are fetched, where the source gives only a part of its rows. */
const MAX_TRACES = 2000;
/** Each hop with no trace context takes a round. */
const MAX_ROUNDS = 12;

export interface Investigation extends Analysis {
  /** What the text was taken for. */
  subject: Subject;
  /** Whether anything matches exactly. If not, the analysis may be of other work altogether. */
  exact: boolean;
  /** Where the text is no key or id, the orders whose work has it. Each has the verdict on the whole of it. */
  orders: Order[];
  /** Whatever makes the answer less than sure, as plain sentences. */
  notes: string[];
}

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

export interface Question {
  terms?: Terms;
  /** Only matches in these traces count. */
  within?: readonly string[];
  /** The source's window, where that has been read already. */
  reading?: Reading;
  onProgress?: OnProgress;
}

/** Answers "where did it stop, and why?" for a text. Where nothing matches, the state is `unknown` and there are no lines. */
export async function investigate(
  text: string,
  source: RowSource,
  { terms, within, reading, onProgress }: Question = {},
): Promise<Investigation> {
  const first = await findRows(text, source);
  const id = isLoose(first.subject) ? idBegunBy(text.trim(), first.rows) : undefined;
  const match = id === undefined ? first : await findRows(id, source);
  const notes = [...first.notes, ...match.notes];
  const subject = { ...match.subject, within };
  const rows = match.rows.filter(({ traceId }) => within?.includes(traceId!) ?? true);
  function answer(analyser: Analyser): Investigation {
    const analysis = analyser.analysis(subject);
    const isNamed = analysis.order || subject.by === 'id' || subject.by === 'trace';
    const orders = isNamed ? [] : analyser.orders(subject);
    return { ...analysis, subject, exact: !isLoose(subject), orders, notes: [...new Set(notes)] };
  }
  if (rows.length === 0) return { ...answer(new Analyser([], { now: 0, delayMs: 0 })), findings: [] };

  const whole = reading ?? (await readWindow(source, terms, onProgress));
  const { window, clock } = whole;
  const wanted = new Set(rows.map(({ traceId }) => traceId));
  for (const { traceId } of window.rows) wanted.delete(traceId);
  if (!window.sample && wanted.size === 0) return answer(whole.analyser);
  // The work is judged among the window's other orders all the same, since they show what is usual.
  const own = await fetchWork(source, rows, subject, whole, notes);
  const traces = new Set(own.map(({ traceId }) => traceId));
  const others = window.rows.filter(({ traceId }) => !traces.has(traceId));
  return answer(new Analyser([...own, ...others], clock, whole.terms));
}
