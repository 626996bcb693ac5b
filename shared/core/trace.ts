import type { RemoteContext } from './contracts';
import { newTraceId } from '../rows/w3c/ids';
import { state } from './state';
import { withStateMember } from '../rows/w3c/headers';

/** What all spans of one trace share in this process. */
export interface Trace {
  id: string;
  state: string | undefined;
  sampled: boolean;
  /** The id came with Trace Context's flag for a random one, and is passed on with it. */
  random: boolean;
  /** The percentage of traces kept, or `undefined` for all. */
  rate: number | undefined;
}

const RATE_MEMBER = /(?:^|,)tracehop=n:([1-9]\d{0,6})(?:,|$)/;
const MAX_INT = 2 ** 31 - 1;

/** Application Insights' own score for a trace id, from 0 to 100: a 32-bit djb2 hash. */
export function samplingScore(traceId: string): number {
  let hash = 5381;
  for (let i = 0; i < traceId.length; i++) hash = (Math.imul(hash, 33) + traceId.charCodeAt(i)) | 0;
  return (Math.min(Math.abs(hash), MAX_INT) / MAX_INT) * 100;
}

/**
 * Continues or begins a trace. The caller's sampled flag plays no part, as Azure's front ends clear it for no reason of
 * ours. The first hop that samples writes its rate into `tracestate`, and later hops that sample follow it.
 */
export function joinTrace(remote?: RemoteContext): Trace {
  const id = remote?.traceId ?? newTraceId();
  const random = remote?.random === true;
  const { sampler } = state.config;
  let traceState = remote?.traceState;
  if (!sampler) return { id, state: traceState, sampled: true, random, rate: undefined };

  let oneIn = Number(RATE_MEMBER.exec(traceState ?? '')?.[1]);
  if (!oneIn) {
    oneIn = sampler();
    traceState = withStateMember(traceState, 'tracehop', `n:${oneIn}`);
  }
  const rate = oneIn === 1 ? undefined : 100 / oneIn;
  return { id, state: traceState, sampled: rate === undefined || samplingScore(id) < rate, random, rate };
}
