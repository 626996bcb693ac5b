import { tableStore } from 'tracehop/storage';
import { storageOptions } from '../gateway/settings';

export const idempotencyKeys = tableStore(storageOptions('ledger', 'idempotency'));
