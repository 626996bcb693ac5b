// Which traces a text in the search box lists, and in which order.
import { termsOf } from '../../shared/internal/sources';
import { eventIdOf, isBatch, type Subject } from '../../shared/internal/analysis';
import { PROPERTY, type Row } from '../../shared/internal/rows';
import { findRows } from '../find-rows';
import type { RowSource } from '../../shared/internal/sources';
import { byTrace, newestTraces, startOf } from './rows';

const MAX_WORDS = 8;

export interface Hit {
  traceId: string;
  /** What it matches exactly, if it does. */
  about?: Subject;
  /** All its rows, where they have been read. */
  rows?: Row[];
}

export interface Hits {
  hits: Hit[];
  notes: string[];
}

const newestFirst = (traces: Iterable<[string, Row[]]>): [string, Row[]][] =>
  [...traces]
    .map((trace) => ({ trace, time: startOf(trace[1]) }))
    .reverse()
    .sort((a, b) => b.time - a.time)
    .map(({ trace }) => trace);

/** A batch's own trace and an idle timer's say little by themselves, and would crowd out the events. */
const isPlumbing = (rows: readonly Row[]): boolean =>
  rows.some((row) => row.success && !row.parentId && (isBatch(row) || row.properties[PROPERTY.trigger] === 'timer')) &&
  !rows.some((row) => eventIdOf(row) !== undefined);

/**
 * The rows that hold a word, in any letter case. A property counts as `name=value`. A source searches values alone, so
 * a name by itself is found only among the rows that are `atHand`.
 */
async function holding(
  source: RowSource,
  word: string,
  atHand: readonly Row[],
  notes: string[],
): Promise<Map<string, Row[]>> {
  const selection = await source.search([word.replace(/^[^=]*=(?=.)/, '')], 'part');
  notes.push(...selection.notes);
  const lower = word.toLowerCase();
  const holds = (text: string): boolean => text.toLowerCase().includes(lower);
  const pairsOf = (row: Row): string[] => Object.entries(row.properties).map((pair) => pair.join('='));
  const valued = word.includes('=')
    ? selection.rows.filter((row) => [...termsOf(row), ...pairsOf(row)].some(holds))
    : selection.rows;
  const named = atHand.filter((row) => Object.keys(row.properties).some((name) => holds(`${name}=`)));
  return byTrace([...valued, ...named]);
}

/** Exact matches, and then the traces that hold every word. Without a text, the newest traces. */
export async function search(source: RowSource, text: string, recent: number): Promise<Hits> {
  const words = [...new Set(text.split(/\s+/).filter(Boolean))];
  if (words.length === 0) {
    const { traces, notes } = await newestTraces(source, recent);
    return {
      hits: newestFirst(traces).flatMap(([traceId, rows]) => (isPlumbing(rows) ? [] : { traceId, rows })),
      notes,
    };
  }
  const notes = words.length > MAX_WORDS ? [`Partial matches are for the first ${MAX_WORDS} words.`] : [];
  const atHand = recent === Infinity ? (await source.recent(recent)).rows : [];
  const [match, [first, ...others]] = await Promise.all([
    findRows(text, source),
    Promise.all(words.slice(0, MAX_WORDS).map((word) => holding(source, word, atHand, notes))),
  ]);
  const exact = byTrace(match.subject.by === 'part' ? [] : match.rows);
  const partial = [...first!].filter(([id]) => !exact.has(id) && others.every((traces) => traces.has(id)));
  return {
    hits: [
      ...newestFirst(exact).map(([traceId]) => ({ traceId, about: match.subject })),
      ...newestFirst(partial).map(([traceId]) => ({ traceId })),
    ],
    notes: [...match.notes, ...notes],
  };
}
