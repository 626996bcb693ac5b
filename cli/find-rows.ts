import { hashKey, keyNamesOf, matcherOf, namesInAddress, type Subject } from '../shared/internal/analysis';
import type { RowSource, Selection } from '../shared/internal/sources';

/** What a text stands for, and the rows that have it. */
export interface Match extends Selection {
  subject: Subject;
}

/**
 * Finds the rows that a text is about: a trace id or `traceparent`, a business key, an id, `name=value`, any property, or
 * else a part of one. Only the surest kind of match counts. With no match, `rows` is empty.
 */
export async function findRows(typed: string, source: RowSource): Promise<Match> {
  const text = typed.trim();
  const notes: string[] = [];
  const best = ({ rows, notes: more }: Selection, ...subjects: Subject[]): Match | undefined => {
    notes.push(...more);
    for (const subject of subjects) {
      const matches = matcherOf(subject, keyNamesOf(rows));
      if (rows.some(matches))
        return { subject, notes, rows: rows.filter((row) => matches(row) || namesInAddress(subject, row)) };
    }
    return undefined;
  };
  const traceId = /^(?:00-)?([0-9a-f]{32})(?:-[0-9a-f]{16}-[0-9a-f]{2})?$/i.exec(text)?.[1]?.toLowerCase();
  const [, property, value = ''] = /^([\w.-]+)=(.+)$/s.exec(text) ?? [];
  const [texts, values] = [[...new Set([typed, text]), hashKey(text)], property ? [value, hashKey(value)] : []];
  const named: Subject[] = property ? [{ by: 'value', texts: values, property }] : [];
  const none: Match = { subject: { by: 'part', texts: [text] }, rows: [], notes };
  if (!text) return none;
  return (
    (traceId ? best(await source.traces([traceId]), { by: 'trace', texts: [traceId] }) : undefined) ??
    best(await source.search([...texts, ...values], 'exact'), { by: 'id', texts }, ...named, { by: 'value', texts }) ??
    // A trace id that is only part of something, such as a batch's list of traces, has no rows.
    (traceId ? undefined : best(await source.search([text], 'part'), { by: 'word', texts: [text] }, none.subject)) ??
    none
  );
}

/** Finds the rows that hold any of some texts, even as a part. */
export async function findParts(texts: readonly string[], source: RowSource): Promise<Match> {
  const subject: Subject = { by: 'part', texts };
  const { rows, notes } = await source.search(texts, 'part');
  return { subject, notes, rows: rows.filter(matcherOf(subject, [])) };
}
