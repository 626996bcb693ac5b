import { clientAddress } from '../../telemetry/client-address';
import type { Middleware } from '../../core/contracts';
import { PRINCIPAL } from '../identity/principal';
import { httpMiddleware } from './middleware';
import { HttpError } from '../../transports/common/http-problem';
import { callerKey } from './snapshot';

const MAX_CALLERS = 10_000;

/** The options of `rateLimit()`. */
export interface RateLimitOptions {
  perSecond: number;
  /** How many requests may come at once. Default: four seconds' worth. */
  burst?: number;
}

/**
 * Limits the requests of each principal, or of each address where there is none, and answers 429 with `Retry-After`.
 * Each worker process counts for itself.
 */
export function rateLimit({ perSecond, burst = Math.max(1, perSecond * 4) }: RateLimitOptions): Middleware {
  const buckets = new Map<string, { tokens: number; at: number }>();
  return httpMiddleware(function limitRate(request, operation, next) {
    const caller = operation.get(PRINCIPAL) ? callerKey(operation) : (clientAddress(request) ?? '');
    const at = performance.now();
    const before = buckets.get(caller);
    const tokens = before ? Math.min(burst, before.tokens + ((at - before.at) / 1000) * perSecond) : burst;
    buckets.delete(caller);
    buckets.set(caller, { tokens: tokens < 1 ? tokens : tokens - 1, at });
    if (buckets.size > MAX_CALLERS) buckets.delete(buckets.keys().next().value!);
    if (tokens >= 1) return next();
    const headers = { 'retry-after': String(Math.ceil((1 - tokens) / perSecond)) };
    throw new HttpError(429, `More than ${perSecond} requests a second came from this caller`, { headers });
  });
}
