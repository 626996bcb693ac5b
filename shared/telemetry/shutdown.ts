import { setTimeout as sleep } from 'node:timers/promises';
import { openOperations } from '../core/operation';
import { emit, releaseHeld } from '../core/pipeline';
import { guard } from '../core/report';
import { anchorOf, exceptionRow } from '../core/span';
import { state } from '../core/state';

/** The host gives a worker five seconds to stop. */
const BACKGROUND_GRACE_MS = 3000;

function abandonOpenOperations(why: string): void {
  for (const operation of openOperations)
    operation.abandon(new Error(`${why} before "${operation.name}" had finished`));
}

/** Waits for background work, and sends what is left. */
export async function shutDown(): Promise<void> {
  const timeUp = sleep(BACKGROUND_GRACE_MS, true, { ref: false });
  while (state.background.size > 0) if ((await Promise.race([Promise.all(state.background), timeUp])) === true) break;
  await state.sink?.flush();
}

function lastFlush(why: string): void {
  guard('the last flush', () => {
    abandonOpenOperations(why);
    state.sink?.flushBlocking?.();
  });
}

/**
 * A listener takes away a signal's default, which is to end the process. So this one runs first and once, and raises the
 * signal again unless the app has a listener of its own. That one then finds itself alone, as it would have.
 */
function onSigterm(): void {
  if (process.listenerCount('SIGTERM') === 0) {
    lastFlush('The process was stopped');
    process.kill(process.pid, 'SIGTERM');
    return;
  }
  // The app may finish its work, or end the process in a way that fires no `exit`.
  guard('the last flush', () => {
    for (const operation of openOperations) if (operation.span.anchor.trace.sampled) releaseHeld(operation);
    state.sink?.flushBlocking?.();
  });
}

/**
 * The worker answers an uncaught error with `process.exit`, and runs no hook at SIGTERM. So what is left has to go
 * without the event loop.
 */
export function flushOnExit(): void {
  process.on('uncaughtExceptionMonitor', (error) => {
    guard('recording an uncaught error', () => emit({ ...exceptionRow(error), severity: 'critical' }, anchorOf()));
  });
  process.on('exit', () => lastFlush('The process exited'));
  process.prependOnceListener('SIGTERM', onSigterm);
}
