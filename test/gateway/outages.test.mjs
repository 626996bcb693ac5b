// Brokers and storage that fail or hang.
import { failures } from './failures.mjs';
import { shareGateway } from './shared-gateway.mjs';
import { storageHangs } from './storage-hangs.mjs';

const settings = {
  // A day of Event Grid's retries passes in under a second.
  TRACEHOP_CLOCK_SPEED: '100000',
  GATEWAY_STUCK_SECONDS: '0',
  GATEWAY_RETENTION_DAYS: '0.000001',
};

// `storageHangs` leaves the app with other settings.
await shareGateway(settings, { 'brokers and storage that fail': failures, 'storage that hangs': storageHangs });
