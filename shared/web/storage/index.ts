export type { ConnectionOptions, Credential } from '../../transports/common/connection';
export { digest } from '../../rows/encoding/digest';
export { memoryStore, type Store, type Stored } from './store';
export { container, ignoreStatuses, table, unless, type StorageOptions } from './clients';
export { tableStore, type TableStore } from './table-store';
