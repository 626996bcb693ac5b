import { parse } from 'cookie';
import type { Middleware } from '../../core/contracts';
import { ownKey } from '../../core/items';
import { currentOperation } from '../../core/scope';
import { dependency } from '../../telemetry/track';
import { currentRequest, httpMiddleware } from './middleware';

const TIMINGS = ownKey<string[]>('server timings');

/** The request's cookies, by name. */
export function cookies(): Record<string, string | undefined> {
  return parse(currentRequest().headers.get('cookie') ?? '');
}

/**
 * Takes `X-Correlation-ID` from the request, puts it on every row of every hop, and answers with it. If it is missing,
 * or is not up to 128 visible ASCII characters, the trace id is used.
 */
export function correlationId(header = 'x-correlation-id'): Middleware {
  const usable = (id: string): boolean => /^[\x21-\x7e]{1,128}$/.test(id);
  return httpMiddleware(function correlate(request, operation, next) {
    const given = request.headers.get(header) ?? operation.correlationId;
    if (given !== operation.traceId) operation.correlationId = usable(given) ? given : operation.traceId;
    operation.onResponseStarting(({ headers }) =>
      headers.set(header, usable(operation.correlationId) ? operation.correlationId : operation.traceId),
    );
    return next();
  });
}

/** Answers with `Server-Timing`: the whole time, and each `timed` step. */
export function serverTiming(): Middleware {
  return httpMiddleware(function timeRequest(_request, operation, next) {
    const began = performance.now();
    const timings: string[] = [];
    operation.set(TIMINGS, timings);
    operation.onResponseStarting(({ headers }) =>
      headers.append('server-timing', [...timings, entry('total', began)].join(', ')),
    );
    return next();
  });
}

const entry = (name: string, began: number): string =>
  `${name.replace(/[^\w.-]/g, '_')};dur=${(performance.now() - began).toFixed(1)}`;

/** Times a step, for `Server-Timing` and as a dependency row. */
export async function timed<T>(name: string, work: () => T | Promise<T>): Promise<T> {
  const began = performance.now();
  try {
    return await dependency(name, work);
  } finally {
    currentOperation().get(TIMINGS)?.push(entry(name, began));
  }
}
