// Upgrades and dead letters.
import { deadLetters } from './letters.mjs';
import { shareGateway } from './shared-gateway.mjs';
import { upgrade } from './upgrade.mjs';

// `upgrade` needs a ledger that was never migrated.
await shareGateway(
  { GATEWAY_RETENTION_DAYS: '0.000001' },
  { 'an upgrade from version 0.1': upgrade, 'dead letters': deadLetters },
);
