import { dirname } from 'node:path';
import type { RowStore } from '../../local/ingestion/row-store';
import type { Pages } from '../../local/stack/routes';
import { storeSource } from '../sources/local';
import { viewer } from '../viewer';

/** The viewer of a local stack. */
export const pages = (rows: RowStore): Pages =>
  viewer(storeSource(rows), { local: true, dataFolder: dirname(rows.path) });
