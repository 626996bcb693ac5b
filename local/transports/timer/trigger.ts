import { Cron } from 'croner';
import { explain } from '../../../shared/internal/rows';
import { hasTrigger, triggerOf } from '../../../shared/internal/host';
import { timerInput } from '../../../shared/testing/transports/timer/host-input';
import { resolveNames } from '../../stack/app-settings';
import type { Host } from '../../host/host';
import { invokeWithRetries } from '../../host/retry-policy';

/** Runs timer functions on their schedules, in UTC, never two runs of one at a time. */
export function runTimerTriggers(host: Host, print: (line: string) => void, signal: AbortSignal): void {
  let jobs: Cron[] = [];
  const stop = (): void => jobs.forEach((job) => job.stop());
  signal.addEventListener('abort', stop);

  host.on('loaded', ({ functions, settings }) => {
    stop();
    jobs = functions.flatMap((metadata) => {
      if (!hasTrigger(metadata, 'timer')) return [];
      const { schedule, runOnStartup } = triggerOf(metadata);
      const run = (job: Cron): Promise<void> =>
        invokeWithRetries(host, metadata, timerInput(job.nextRun())).catch(() => undefined);
      try {
        const job = new Cron(
          resolveNames(schedule, settings),
          { utcOffset: 0, protect: true, unref: true, legacyMode: false },
          run,
        );
        if (runOnStartup) void job.trigger();
        return job;
      } catch (error) {
        print(`${metadata.name} cannot run here: its schedule is not understood (${explain(error)})`);
        return [];
      }
    });
  });
}
