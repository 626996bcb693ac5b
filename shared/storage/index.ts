export type { ConnectionOptions, Credential } from '../azure/connection';
export { digest } from '../encoding/digest';
export { memoryStore, type Store, type Stored } from './store';
export { container, ignoreStatuses, table, unless, type StorageOptions } from './clients';
export { tableStore, type TableStore } from './table-store';
