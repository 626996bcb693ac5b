import type { RowSource, Selection } from '../../shared/internal/sources';

const MAX_KEPT = 40;

/**
 * A query of a workspace takes seconds and counts against a quota. So within one reading, which the page names and
 * its Refresh button ends, the same rows are selected once. Without a name, the source is asked every time.
 */
export function readings(source: RowSource): (name: string) => RowSource {
  const kept = new Map<string, Promise<Selection>>();

  function once(question: unknown[], select: () => Promise<Selection>): Promise<Selection> {
    const key = JSON.stringify(question);
    const selection = kept.get(key) ?? select();
    kept.delete(key);
    kept.set(key, selection);
    if (kept.size > MAX_KEPT) kept.delete(kept.keys().next().value!);
    selection.catch(() => kept.delete(key));
    return selection;
  }

  const began = new Map<string, number>();
  return (name) => {
    if (!name) return source;
    // Kept rows are judged by the time when they were read: work does not become overdue while nobody looks for its rows.
    const now = began.get(name) ?? source.now();
    began.set(name, now);
    if (began.size > MAX_KEPT) began.delete(began.keys().next().value!);
    return {
      ...source,
      now: () => now,
      search: (...asked) => once([name, ...asked], () => source.search(...asked)),
      traces: (ids) => once([name, 'traces', ids], () => source.traces(ids)),
      hostRows: (ids) => once([name, 'host', ids], () => source.hostRows(ids)),
      recent: (limit) => once([name, 'recent', limit], () => source.recent(limit)),
    };
  };
}
