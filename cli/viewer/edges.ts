// The analysis's hops, added up for the map.
import { groupBy } from '../../shared/internal/analysis';
import type { Survey } from '../../shared/internal/sources';
import type { Edge, Timing } from './model';

type Hop = ReturnType<Survey['hops']>[number];

/** By nearest rank: the least time within which that share of the hops lie. */
function timingOf(hops: readonly Hop[], field: 'waitMs' | 'runMs'): Timing | undefined {
  const measured = hops.filter((hop) => hop[field] !== undefined).sort((a, b) => a[field]! - b[field]!);
  if (measured.length === 0) return undefined;
  const total = measured.reduce((sum, { weight }) => sum + weight, 0);
  const percentile = (percent: number): number => {
    let passed = 0;
    return measured.find(({ weight }) => (passed += weight) * 100 >= total * percent)![field]!;
  };
  return { medianMs: percentile(50), p95Ms: percentile(95) };
}

const wayOf = ({ from, via, to }: Hop): string =>
  [from?.app, from?.function, via?.system, via?.destination, to?.app, to?.function].join('\0');

export function edgesOf(found: Survey): Edge[] {
  const groupOf = new Map(found.groups.flatMap(({ id, keys }) => keys.map((key) => [key, id])));
  return [...groupBy(found.hops(), wayOf).values()].map((hops) => {
    const { from, via, to } = hops[0]!;
    const counts = { completed: 0, waiting: 0, stopped: 0, unknown: 0 };
    for (const { state, weight } of hops) counts[state] += weight;
    const held = hops.flatMap(({ state, orders }) => (state === 'completed' ? [] : orders));
    return {
      from,
      via,
      to,
      counts,
      wait: timingOf(hops, 'waitMs'),
      run: timingOf(hops, 'runMs'),
      groups: [...new Set(held.flatMap((id) => groupOf.get(id) ?? []))],
    };
  });
}
