// From a text and a source of rows to the analysis. This gathers; `shared/analysis` judges.
import {
  Analyser,
  idBegunBy,
  isLoose,
  type Analysis,
  type Order,
  type Subject,
  type Terms,
} from '../shared/internal/analysis';
import { readWindow, type OnProgress, type Reading, type RowSource } from '../shared/internal/sources';
import { analyserFor } from './fetch-work';
import { findParts, findRows, type Match } from './find-rows';

export { readWindow, type Reading };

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

export interface Question {
  terms?: Terms;
  /** Only matches in these traces count. */
  within?: readonly string[];
  /** The source's window, where that has been read already. */
  reading?: Reading;
  onProgress?: OnProgress;
}

function answerOf({ subject, notes }: Match, analyser: Analyser): Investigation {
  const analysis = analyser.analysis(subject);
  const isNamed = analysis.order || subject.by === 'id' || subject.by === 'trace';
  const orders = isNamed ? [] : analyser.orders(subject);
  return { ...analysis, subject, exact: !isLoose(subject), orders, notes: [...new Set(notes)] };
}

/**
 * Whether a text may be the number of an order that is only spoken of, by a status request or in the log of another order.
 * That work's success is not the order's.
 */
function isHearsay(text: string, { subject, exact, state, orders }: Investigation, analyser: Analyser): boolean {
  const isMention = exact && (subject.by === 'word' || subject.by === 'value') && subject.property === undefined;
  if (!isMention || state !== 'completed' || analyser.key === undefined) return false;
  if (orders.length === 0) return true;
  return analyser.hasOrderLike(text) && !orders.some(({ id }) => id.toLowerCase() === text.toLowerCase());
}

/** Answers "where did it stop, and why?" for a text. Where nothing matches, the state is `unknown` and there are no lines. */
export async function investigate(
  text: string,
  source: RowSource,
  { terms, within, reading, onProgress }: Question = {},
): Promise<Investigation> {
  const narrowed = (found: Match, earlier: Match): Match => ({
    subject: { ...found.subject, within },
    rows: found.rows.filter(({ traceId }) => within?.includes(traceId!) ?? true),
    notes: [...earlier.notes, ...found.notes],
  });
  const first = await findRows(text, source);
  const id = isLoose(first.subject) ? idBegunBy(text.trim(), first.rows) : undefined;
  const match = narrowed(id === undefined ? first : await findRows(id, source), first);
  if (match.rows.length === 0) return { ...answerOf(match, new Analyser([], { now: 0, delayMs: 0 })), findings: [] };

  const whole = reading ?? (await readWindow(source, terms, onProgress));
  const analyser = await analyserFor(match, source, whole);
  const answer = answerOf(match, analyser);
  if (!isHearsay(text.trim(), answer, analyser)) return answer;
  // The order that was meant may have the text as a part of its number.
  const parts = narrowed(await findParts(match.subject.texts, source), match);
  return answerOf(parts, await analyserFor(parts, source, whole));
}
