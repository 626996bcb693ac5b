import { setTimeout as sleep } from 'node:timers/promises';
import { openOperations } from '../core/operation';
import { emit } from '../core/pipeline';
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

/** The worker answers an uncaught error with `process.exit`, so what is left has to go without the event loop. */
export function flushOnExit(): void {
  process.on('uncaughtExceptionMonitor', (error) => {
    guard('recording an uncaught error', () => emit({ ...exceptionRow(error), severity: 'critical' }, anchorOf()));
  });
  process.on('exit', () => {
    guard('the last flush', () => {
      abandonOpenOperations('The process exited');
      state.sink?.flushBlocking?.();
    });
  });
}
