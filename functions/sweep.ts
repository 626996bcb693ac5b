import { app } from '@azure/functions';
import pRetry from 'p-retry';
import { currentOperation } from 'tracehop';
import { isTransient } from 'tracehop/events';
import { settings } from './gateway/settings';
import { idempotencyKeys } from './ledger/idempotency-keys';
import { sweepLedger } from './ledger/retention';
import { sweepLetters } from './letters/discard';
import { reconcileLetters, upgradeLetters } from './letters/reconcile';

/** A sweep makes thousands of calls, and the next is six hours away. A step that is run again has only the rest to do. */
const persist = <Result>(step: () => Promise<Result>): Promise<Result> =>
  pRetry(step, {
    retries: 4,
    minTimeout: 500,
    shouldRetry: (error) => isTransient(error) && !currentOperation().signal.aborted,
  });

async function sweepEvents(before: Date, signal: AbortSignal): Promise<number> {
  const letters = await persist(() => reconcileLetters());
  // A letter of version 0.1 relies on the ledger's payloads until it has its own copy.
  const selfContained = await persist(() => upgradeLetters(letters, () => !signal.aborted));
  await persist(() => sweepLetters(letters, before));
  return selfContained ? persist(() => sweepLedger(before, signal)) : 0;
}

// Table Storage expires nothing by itself. What one run has no time for is left to the next.
app.timer('sweep', {
  schedule: '0 20 */6 * * *',
  async handler(_timer, context) {
    const before = new Date(Date.now() - settings.GATEWAY_RETENTION_DAYS * 86_400_000);
    const [entries, keys] = await Promise.all([
      sweepEvents(before, currentOperation().signal),
      persist(() => idempotencyKeys.sweep()),
    ]);
    context.log(`Deleted at least ${entries} entries and ${keys} idempotency keys`);
  },
});
