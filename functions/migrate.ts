import { app } from '@azure/functions';
import { currentOperation, trackMetric } from 'tracehop';
import { migrateLedger } from './ledger/migration';
import { reconcileLetters, upgradeLetters } from './letters/reconcile';

/** Each run ends before the next is due. */
const RUN_MS = 45_000;

async function migrate(repeat: 'always' | 'if due'): Promise<void> {
  const pass = await migrateLedger(RUN_MS, repeat);
  if (!pass) return;
  trackMetric('gateway.migratedEntries', pass.indexed, { done: pass.done });
  if (!pass.done) return;
  const { signal } = currentOperation();
  await upgradeLetters(await reconcileLetters(), () => !signal.aborted);
}

// One read a minute, once there is nothing to migrate.
app.timer('migrate', { schedule: '15 * * * * *', handler: () => migrate('if due') });

// Finds what an older version has written since, as during a rollback. `migrate` goes on where this has no time.
app.timer('reindex', { schedule: '0 40 3 * * *', handler: () => migrate('always') });
