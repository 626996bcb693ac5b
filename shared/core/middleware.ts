import type { Middleware, Operation } from './contracts';
import { currentOperation } from './scope';
import { state } from './state';

export function runMiddleware(
  chain: readonly Middleware[],
  operation: Operation,
  handler: () => unknown,
  index = 0,
): unknown {
  const middleware = chain[index];
  if (!middleware) return handler();
  let called = false;
  return middleware(operation, async () => {
    if (called) throw new Error(`The middleware ${middleware.name || '(unnamed)'} called next() twice.`);
    called = true;
    return runMiddleware(chain, operation, handler, index + 1);
  });
}

/** Adds middleware to every function of the app. Middleware added earlier runs first. */
export function use(...middleware: Middleware[]): void {
  state.config.middleware.push(...middleware);
}

/**
 * Wraps one handler, of any trigger, in middleware.
 * @example app.http('orders', { handler: withMiddleware([authenticate(bearer)], listOrders) })
 */
export function withMiddleware<Args extends unknown[], Result>(
  middleware: readonly Middleware[],
  handler: (...args: Args) => Result,
): (...args: Args) => Promise<Awaited<Result>> {
  return async (...args): Promise<Awaited<Result>> =>
    (await runMiddleware(middleware, currentOperation(), () => handler(...args))) as Awaited<Result>;
}
