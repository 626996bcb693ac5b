import {
  functionOf,
  groupBy,
  isBatch,
  isByHost,
  isOperation,
  isPublish,
  systemOf,
} from '../../shared/internal/analysis';
import { MEASUREMENT, PROPERTY, type Row } from '../../shared/internal/rows';
import type { RowSource } from '../../shared/internal/sources';
import type { Hop, HopMap, Passage } from './model';
import { eventOf, newestTraces } from './rows';

function percentile(values: number[], share: number): number {
  return Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)] ?? 0;
}

/** A sampled row stands for several. */
const count = (rows: readonly Row[]): number =>
  Math.round(rows.reduce((sum, row) => sum + 100 / (row.sampleRate ?? 100), 0));

function hop([name, runs]: [string, Row[]]): Hop {
  const durations = runs.map((row) => row.duration ?? 0);
  return {
    name,
    count: count(runs),
    failed: count(runs.filter((row) => row.success === false)),
    medianMs: percentile(durations, 0.5),
    p95Ms: percentile(durations, 0.95),
  };
}

function passage([ends, tries]: [string, Row[]]): Passage {
  const [from, via, to] = JSON.parse(ends) as [string, string, string];
  const events = groupBy(tries, (row) => eventOf(row) ?? row.parentId ?? row.spanId);
  // A later try's wait holds the broker's pauses between tries, which is not time in the queue.
  const firstTries = [...events.values()].map((same) => same.reduce((a, b) => (b.time < a.time ? b : a)));
  return {
    from,
    via,
    to,
    count: count(firstTries),
    tries: count(tries),
    medianWaitMs: percentile(
      firstTries.flatMap((row) => row.measurements?.[MEASUREMENT.timeInQueue] ?? []),
      0.5,
    ),
  };
}

/** Work that a function began with `background()`, which has its invocation and is no function itself. */
const isBackground = (row: Row): boolean =>
  !isByHost(row) && PROPERTY.invocationId in row.properties && !(PROPERTY.function in row.properties);

/** Each function's runs, one for each message of a batch, and the events that passed between functions. */
export async function mapHops(source: RowSource, recent: number): Promise<HopMap> {
  const { traces, notes } = await newestTraces(source, recent);
  const all = [...traces.values()].flat();
  const operations = all.filter((row) => isOperation(row) && !isBackground(row));
  const traced = new Set(operations.filter((row) => !isByHost(row)).map(functionOf));
  // The host's rows count only for a function that writes none itself.
  const runs = operations.filter((row) => (isByHost(row) ? !traced.has(functionOf(row)) : !isBatch(row)));
  const publishes = new Map(all.filter(isPublish).map((row) => [row.spanId, row]));
  const ends = (row: Row): string => {
    const publish = publishes.get(row.parentId);
    const via = systemOf(row) ?? 'a broker';
    return JSON.stringify([publish ? functionOf(publish) : 'other publishers', via, functionOf(row)]);
  };
  const consumed = runs.filter((row) => row.properties[PROPERTY.operationType] === 'process');
  return {
    hops: [...groupBy(runs, functionOf)].map(hop),
    passages: [...groupBy(consumed, ends)].map(passage),
    traces: traces.size,
    notes,
  };
}
