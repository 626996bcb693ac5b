import { explain } from './errors';
import { scrubText } from './secrets';
import { state } from './state';

/** Says something about tracehop itself, on standard error and, where telemetry is on, as a row. */
export function report(message: string, measurements?: Record<string, number>): void {
  const name = scrubText(`tracehop: ${message}`);
  process.stderr.write(`${name}\n`);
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

/** Runs telemetry code that must never break a handler. */
export function guard<T>(what: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    reportOnce(what, `${what} failed: ${explain(error)}`);
    return undefined;
  }
}
