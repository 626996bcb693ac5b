import type { Middleware } from 'tracehop';
import { isTransient } from 'tracehop/events';
import { HttpError } from 'tracehop/http';

export const unavailable = (detail: string, cause: unknown, extensions?: Record<string, unknown>): HttpError =>
  new HttpError(503, detail, { cause, extensions, headers: { 'retry-after': '5' } });

/** Answers 503, not 500, where a service behind a route is down, busy or slow. */
export const unavailableOnOutage: Middleware = async (operation, next) => {
  try {
    return await next();
  } catch (error) {
    if (!operation.request || error instanceof HttpError || !isTransient(error)) throw error;
    throw unavailable('A service that the gateway needs did not answer. It is safe to try again.', error);
  }
};
