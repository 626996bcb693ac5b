import { app } from '@azure/functions';
import { activeScope, operationOf, untraced } from '../core/scope';
import { ConfigurationError } from '../rows/errors';
import { MONITOR_FUNCTION } from '../rows/schema';
import { localRows } from './local-rows';
import { checkOptions, type MonitorOptions } from './options';

export type { Credential } from '../transports/common/connection';
export type { Alert, MonitorOptions } from './options';

/**
 * Registers a timer that judges every order as `tracehop stuck` does, and reports each group of stopped orders that is
 * new or has grown. Call it once, after `setup()`, in any one app. Throws a `ConfigurationError` for wrong options.
 * The first run reports every group in the window. After an outage, the next run reads back over it, up to 30 days.
 * A run fails if its read fails, is cut short or finds no rows.
 * @example
 * import { monitor } from 'tracehop/monitor';
 * monitor({ onAlert: ({ order, reason }) => console.warn(order, reason) });
 */
export function monitor(options: MonitorOptions = {}): void {
  const mistakes = checkOptions(options);
  if (mistakes.length > 0) throw new ConfigurationError(mistakes);
  // The host never overlaps a timer's runs, on any number of instances, but one that is started by hand can.
  let last: Promise<unknown> = Promise.resolve();

  app.timer(MONITOR_FUNCTION, {
    schedule: options.schedule ?? (localRows() ? '*/10 * * * * *' : '0 */5 * * * *'),
    handler() {
      // Sampling is for the app's traffic. Each of these runs is kept.
      const trace = operationOf(activeScope())?.span.anchor.trace;
      if (trace) Object.assign(trace, { sampled: true, rate: undefined });
      // The analysis loads here, so that it adds nothing to a cold start.
      const run = untraced(() => last.then(async () => (await import('./run.js')).run(options)));
      last = run.catch(() => undefined);
      return run;
    },
  });
}
