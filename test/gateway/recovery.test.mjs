// Upgrades, outages, dead letters and retention.
import { failures } from './failures.mjs';
import { deadLetters } from './letters.mjs';
import { shareGateway } from './shared-gateway.mjs';
import { storageHangs } from './storage-hangs.mjs';
import { upgrade } from './upgrade.mjs';

const settings = {
  // A day of Event Grid's retries passes in under a second.
  TRACEHOP_CLOCK_SPEED: '100000',
  GATEWAY_STUCK_SECONDS: '0',
  GATEWAY_RETENTION_DAYS: '0.000001',
};

// `upgrade` needs a ledger that was never migrated, and `storageHangs` leaves the app with other settings.
await shareGateway(settings, [upgrade, failures, deadLetters, storageHangs]);
