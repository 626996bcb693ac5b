import { explain } from '../rows/errors';
import { scrubText } from '../rows/secrets';
import { state } from './state';

/** Runs work whose use of `console` and the standard streams is not a new line. */
export function withoutCapture<T>(work: () => T): T {
  const before = state.printing;
  state.printing = true;
  try {
    return work();
  } finally {
    state.printing = before;
  }
}

/** Says something about tracehop itself, on standard error and, where telemetry is on, as a row. */
export function report(message: string, measurements?: Record<string, number>): void {
  const name = scrubText(`tracehop: ${message}`);
  withoutCapture(() => process.stderr.write(`${name}\n`));
  const properties = { Category: 'tracehop' };
  state.sink?.add({
    kind: 'log',
    name,
    time: Date.now(),
    severity: 'warn',
    properties,
    measurements,
    role: process.env.WEBSITE_SITE_NAME,
  });
}

export function reportOnce(key: unknown, message: string): void {
  if (state.reported.has(key)) return;
  state.reported.add(key);
  report(message);
}

export const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/**
 * Runs telemetry code that must never break a handler. A throw or a rejection is reported once, and gives `undefined`.
 * On a path that every row takes, pass a named function and its arguments: V8 drops the optimized code of a short-lived
 * closure at each major collection, and compiles it again.
 */
export function guard<T, Args extends unknown[]>(
  what: string,
  work: (...args: Args) => T,
  ...args: Args
): T | undefined {
  try {
    const result = work(...args);
    return isPromise(result) ? (result.then(undefined, failed.bind(undefined, what)) as T) : result;
  } catch (error) {
    return failed(what, error);
  }
}

const failed = (what: string, error: unknown): undefined => void reportOnce(what, `${what} failed: ${explain(error)}`);

/**
 * `guard` for a function that the user gave us.
 * @param role what the user knows it as, such as `initializer`
 */
export function guardCallback<T, Args extends unknown[]>(
  role: string,
  callback: { name: string },
  call: (...args: Args) => T,
  ...args: Args
): T | undefined {
  try {
    const result = call(...args);
    return isPromise(result) ? (result.then(undefined, threw.bind(undefined, role, callback)) as T) : result;
  } catch (error) {
    return threw(role, callback, error);
  }
}

const threw = (role: string, callback: { name: string }, error: unknown): undefined =>
  void reportOnce(callback, `the ${role} ${callback.name || '(unnamed)'} threw: ${explain(error)}`);
