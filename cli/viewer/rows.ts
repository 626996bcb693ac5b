// What the list, the answer and the hops all read from rows.
import { groupBy } from '../../shared/internal/analysis';
import { PROPERTY, type Row } from '../../shared/internal/rows';
import type { RowSource } from '../../shared/internal/sources';
import { OWN_TRACES } from './model';

/** Rows by trace, without those outside every trace and those of the page's own reads. */
export function byTrace(rows: readonly Row[]): Map<string, Row[]> {
  const traces = groupBy(rows, (row) => row.traceId ?? '');
  for (const id of traces.keys()) if (!id || id.startsWith(OWN_TRACES)) traces.delete(id);
  return traces;
}

export async function newestTraces(
  source: RowSource,
  limit: number,
): Promise<{ traces: Map<string, Row[]>; notes: string[] }> {
  const { rows, notes } = await source.recent(limit);
  const traces = byTrace(rows);
  const cut = traces.size >= limit ? [`This covers the newest ${limit} traces. A search finds older ones.`] : [];
  return { traces, notes: [...notes, ...cut] };
}

/** Names the row's event by its source and id. */
export function eventOf({ properties }: Row): string | undefined {
  const id = properties[PROPERTY.messageId];
  return id === undefined ? undefined : JSON.stringify([properties[PROPERTY.source], id]);
}

export const startOf = (rows: readonly Row[]): number => rows.reduce((time, row) => Math.min(time, row.time), Infinity);
