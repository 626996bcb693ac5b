import { AsyncLocalStorage } from 'node:async_hooks';
import type { Context } from '@opentelemetry/api';
import type { Config } from './contracts';
import type { RowSink, Severity } from '../rows/row';

/** Keeps the active context: an `AsyncLocalStorage`, or that and another tool's context manager. */
export interface Storage {
  getStore(): Context | undefined;
  run<Result, Args extends unknown[]>(scope: Context, work: (...args: Args) => Result, ...args: Args): Result;
}

/** Everything process-wide. It is kept under a global symbol, so that two copies of the package act as one. */
interface State {
  storage: Storage;
  config: Config;
  started: boolean;
  /** Absent while telemetry is off. */
  sink?: RowSink;
  background: Set<Promise<unknown>>;
  levels: Map<string, Severity>;
  reported: Set<unknown>;
  /** Set while initializers and processors run, so that what they log cannot come back to them. */
  processing: boolean;
  /** Set while a line that is a row already is printed. */
  printing: boolean;
}

const KEY = Symbol.for('tracehop.state.v1');

export const state: State = ((globalThis as { [KEY]?: State })[KEY] ??= {
  storage: new AsyncLocalStorage<Context>(),
  config: {
    middleware: [],
    initializers: [],
    processors: [],
    baggage: new Set(['correlationId']),
    legacyCorrelation: false,
    outputBindings: true,
    contextInBody: false,
    keys: [],
    keepFailed: false,
    waitForDelivery: false,
    trustedProxies: 0,
    host: { requestRows: 'none', consoleRows: false, timeoutMs: Infinity, routePrefix: 'api/' },
  },
  started: false,
  background: new Set(),
  levels: new Map(),
  reported: new Set(),
  processing: false,
  printing: false,
});

/** A value of one module's own, which every copy of the package shares. */
export function processWide<T>(name: string, make: () => T): T {
  return ((state as unknown as Record<string, T>)[name] ??= make());
}
