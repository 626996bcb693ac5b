import { types } from 'node:util';
import { app, InvocationContext } from '@azure/functions';
import type { Severity } from '../../rows/row';
import { activeScope, SUPPRESSED } from '../../core/scope';
import { anchorOf } from '../../core/span';
import { state } from '../../core/state';
import { logArguments } from '../log';
import { runningOf } from '../../core/invoke';
import { withoutCapture } from '../../core/report';
import { NODE, patch } from './patch';

const METHODS = { log: 'info', info: 'info', warn: 'warn', error: 'error', debug: 'debug', trace: 'trace' } as const;

type Method = keyof typeof METHODS;
type Write = (this: InvocationContext, ...args: unknown[]) => void;

/** The host would make a second row of any line that it is given. */
let withheld = false;

/** The worker tells the host about itself through `console`, with this prefix. */
export const isWorkersOwn = ([first]: unknown[]): boolean =>
  typeof first === 'string' && first.startsWith('LanguageWorkerConsoleLog');

/** Whether another tool has put a function of its own in the place of Node's. */
function isWrapped(method: Method): boolean {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- never called
  const current = console[method];
  return types.isProxy(current) || current.name !== method || !String(current).includes('[native code]');
}

/** Runs work whose writes to standard output and error go nowhere. */
function muted(work: () => void): void {
  const streams = [process.stdout, process.stderr].map((stream) => {
    const own = Object.getOwnPropertyDescriptor(stream, 'write');
    Reflect.defineProperty(stream, 'write', { configurable: true, writable: true, value: discard });
    return { stream, own };
  });
  try {
    withoutCapture(work);
  } finally {
    for (const { stream, own } of streams)
      if (own) Reflect.defineProperty(stream, 'write', own);
      else Reflect.deleteProperty(stream, 'write');
  }
}

function discard(...args: unknown[]): boolean {
  const done = args.at(-1);
  if (typeof done === 'function') process.nextTick(done, null);
  return true;
}

/**
 * Makes rows of `context.log` and `console` lines. The platform's log hook would not do: it gets text alone, and only
 * after the library has added its warning about a late call.
 */
export function captureLogs(): void {
  for (const [method, severity] of Object.entries(METHODS) as [Method, Severity][]) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- always called with its context
    const toHost: Write = InvocationContext.prototype[method];
    const toConsole = console[method].bind(console);
    const wrapped = isWrapped(method);

    const fromContext: Write = function (...args) {
      const running = runningOf(this);
      const here = anchorOf();
      // A callback from a shared connection may run in another invocation's scope, or in none.
      logArguments(
        running && here?.operation?.invocation !== this ? running.operation.span.inside : here,
        severity,
        args,
      );
      if (!running?.returned && !withheld) withoutCapture(() => toHost.apply(this, args));
      else if (!state.sink || !state.config.host.consoleRows) withoutCapture(() => toConsole(...args));
    };

    const fromConsole = (...args: unknown[]): void => {
      if (state.printing || !state.sink || isWorkersOwn(args) || activeScope().getValue(SUPPRESSED))
        return withoutCapture(() => toConsole(...args));
      const here = anchorOf();
      const invocation = here?.operation?.invocation;
      const hostCopies = state.config.host.consoleRows;
      if (here || !hostCopies) logArguments(here, severity, args);
      // Where the host would make a second row of the line, it takes the way that the host shows but does not send.
      if (!here || !hostCopies) return withoutCapture(() => toConsole(...args));
      if (wrapped) muted(() => toConsole(...args));
      if (invocation && !withheld && runningOf(invocation)?.returned === false)
        withoutCapture(() => toHost.apply(invocation, args));
    };

    patch({ name: '@azure/functions' }, `context.${method} makes no rows`, InvocationContext.prototype, {
      [method]: () => fromContext,
    });
    patch(NODE, `console.${method} makes no rows`, console, { [method]: () => fromConsole });
  }
}

/**
 * Keeps the host from making a second row of each `context.log` line. In its classic mode a capability does that. The one
 * for its OpenTelemetry mode would also silence its logs of timeouts and crashes, and a rule in `host.json` had no effect
 * on host 4.1037. So there the lines reach the host with no level, and it drops them.
 */
export function stopHostCopies(): void {
  app.setup({ capabilities: { WorkerApplicationInsightsLoggingEnabled: true } });
  if (!state.config.host.copiesUserLogs) return;
  // Last, so that the app's own log hooks see the line as it was.
  app.hook.appStart(() => {
    try {
      app.hook.log((line) => {
        if (!state.printing || line.category !== 'user' || !line.invocationContext) return;
        line.level = 'none';
        if (!state.config.host.consoleRows) console.log(line.message);
      });
    } catch {
      // A worker before 3.10 has no log hooks, so the app has none that could miss a line.
      withheld = true;
    }
  });
}
