const MAX_ONE_IN = 1_000_000;
/** How quickly the estimate of the arrival rate forgets. */
const MEMORY_SECONDS = 2;

/**
 * Sampling keeps or drops whole traces, by the same hash as Application Insights' SDKs. Later apps that sample follow the
 * first app's rate. Give `percent` or `tracesPerSecond`, not both.
 */
export interface SamplingOptions {
  /** The percentage of traces to keep. It is rounded to the nearest 100/N, as Application Insights counts in whole rows. */
  percent?: number;
  /** About how many new traces each instance keeps a second. */
  tracesPerSecond?: number;
  /** Keeps every failed operation with its logs, though not the rest of its trace. */
  keepFailed?: boolean;
}

/** Gives N, where one in N new traces is kept; `undefined` if all are. */
export function createSampler({ percent, tracesPerSecond }: SamplingOptions): (() => number) | undefined {
  const bounded = (oneIn: number): number => Math.min(MAX_ONE_IN, Math.max(1, oneIn));
  if (percent !== undefined) return () => bounded(Math.round(100 / percent));
  if (tracesPerSecond === undefined) return undefined;

  let recent = 0;
  let last = performance.now();
  return () => {
    const now = performance.now();
    recent = recent * Math.exp((last - now) / 1000 / MEMORY_SECONDS) + 1;
    last = now;
    return bounded(Math.ceil(recent / MEMORY_SECONDS / tracesPerSecond));
  };
}
