import type { Row } from '../../shared/core/row';
import type { RowStore } from '../../local/ingestion/row-store';
import type { HopMap } from './model';
import { groupBy, hopOf, isPublish } from '../../shared/analysis/verdict';

function percentile(values: number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)] ?? 0;
}

/** A sampled row stands for several. */
const count = (rows: readonly Row[]): number =>
  Math.round(rows.reduce((sum, row) => sum + 100 / (row.sampleRate ?? 100), 0));

/** Each function's runs, counted by event, and the events that passed between functions. */
export function mapHops(store: RowStore): HopMap {
  const all = store.all();
  const runs = all.filter(
    (row) => 'faas.name' in row.properties && !('messaging.batch.message_count' in row.properties),
  );
  const publishes = new Map(all.filter(isPublish).map((row) => [row.spanId, row]));
  const consumed = runs.filter((row) => row.properties['messaging.operation.type'] === 'process');
  const ends = (row: Row): string => {
    const publish = publishes.get(row.parentId);
    return JSON.stringify([
      publish ? hopOf(publish) : 'other publishers',
      row.properties['messaging.system'],
      hopOf(row),
    ]);
  };
  return {
    hops: [...groupBy(runs, hopOf)].map(([name, rows]) => {
      const durations = rows.map((row) => row.duration ?? 0);
      return {
        name,
        count: count(rows),
        failed: count(rows.filter((row) => !row.success)),
        medianMs: percentile(durations, 0.5),
        p95Ms: percentile(durations, 0.95),
      };
    }),
    passages: [...groupBy(consumed, ends)].map(([key, rows]) => {
      const [from, via, to] = JSON.parse(key) as [string, string, string];
      return {
        from,
        via,
        to,
        count: count(rows),
        medianWaitMs: percentile(
          rows.flatMap((row) => row.measurements?.timeSinceEnqueued ?? []),
          0.5,
        ),
      };
    }),
  };
}
