import { join } from 'node:path';
import { RowStore } from '../../local/ingestion/row-store';
import { readLocalSettings } from '../../local/stack/app-settings';
import { dataFolder } from '../../local/stack/data-folder';
import { findTraces, viewTrace } from '../viewer/traces';
import { print, printTrace } from '../terminal';

/** Prints traces from the stack's data folder, whether or not the stack is running. */
export function trace(appRoot: string, id: string): void {
  const folder = dataFolder(appRoot, process.env.TRACEHOP_DATA_DIR ?? readLocalSettings(appRoot).TRACEHOP_DATA_DIR);
  const store = new RowStore(join(folder, 'rows.jsonl'), 'read');
  const found = findTraces(store, /^00-([0-9a-f]{32})-/.exec(id)?.[1] ?? id);
  if (found.length === 0)
    throw new Error(`No trace or event has the id "${id}" among the ${store.size} rows in ${folder}`);
  found.forEach((traceId, index) => {
    if (index > 0) print();
    printTrace(viewTrace(store, traceId));
  });
}
