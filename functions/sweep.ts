import { app } from '@azure/functions';
import { currentOperation } from 'tracehop';
import { settings } from './gateway/settings';
import { idempotencyKeys } from './ledger/idempotency-keys';
import { sweepLedger } from './ledger/retention';
import { sweepLetters } from './letters/discard';
import { reconcileLetters, upgradeLetters } from './letters/reconcile';

async function sweepEvents(before: Date, signal: AbortSignal): Promise<number> {
  const letters = await reconcileLetters();
  // A letter of version 0.1 relies on the ledger's payloads until it has its own copy.
  const selfContained = await upgradeLetters(letters, () => !signal.aborted);
  await sweepLetters(letters, before);
  return selfContained ? sweepLedger(before, signal) : 0;
}

// Table Storage expires nothing by itself. What one run has no time for is left to the next.
app.timer('sweep', {
  schedule: '0 20 */6 * * *',
  async handler(_timer, context) {
    const before = new Date(Date.now() - settings.GATEWAY_RETENTION_DAYS * 86_400_000);
    const [entries, keys] = await Promise.all([
      sweepEvents(before, currentOperation().signal),
      idempotencyKeys.sweep(),
    ]);
    context.log(`Deleted ${entries} entries and ${keys} idempotency keys`);
  },
});
