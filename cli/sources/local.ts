import { join } from 'node:path';
import { scanFile } from '../../local/ingestion/row-file';
import type { RowStore } from '../../local/ingestion/row-store';
import { readLocalSettings } from '../../local/stack/app-settings';
import { findStack } from '../../local/stack/connections';
import { dataFolder } from '../../local/stack/data-folder';
import { scannedSource, type RowSource } from '../../shared/internal/sources';

/** An app on the local stack sends its rows in batches. */
const LOCAL_DELAY_MS = 3000;

const fileSource = (name: string, path: string, sinceMs?: number): RowSource =>
  scannedSource({
    name,
    delayMs: LOCAL_DELAY_MS,
    now: Date.now,
    scan: (texts, match) => scanFile(path, texts, match),
    sinceMs,
  });

/** The rows in a stack's data folder, whether or not the stack is running. Each selection reads the file afresh. */
export const folderSource = (folder: string, sinceMs?: number): RowSource =>
  fileSource(folder, join(folder, 'rows.jsonl'), sinceMs);

/** The rows in the data folder of the app in a folder. */
export const appSource = (appRoot: string, sinceMs?: number): RowSource =>
  folderSource(
    dataFolder(appRoot, process.env.TRACEHOP_DATA_DIR ?? readLocalSettings(appRoot).TRACEHOP_DATA_DIR),
    sinceMs,
  );

/** The same, unless a stack that was started in a folder above runs the app. */
export async function stackSource(appRoot: string, sinceMs?: number): Promise<RowSource> {
  const stack = await findStack(appRoot, process.env);
  return stack ? folderSource(stack.folder, sinceMs) : appSource(appRoot, sinceMs);
}

/** The rows of the stack in this process. What is asked for by trace comes from memory. */
export function storeSource(store: RowStore): RowSource {
  const traces: RowSource['traces'] = (traceIds) =>
    Promise.resolve({ rows: [...new Set(traceIds)].flatMap((id) => store.traces.get(id) ?? []), notes: [] });
  const file = fileSource('the local stack', store.path);
  return {
    ...file,
    traces,
    window: () => Promise.resolve({ rows: store.all(), notes: [], from: -Infinity, exact: true }),
    recent: (limit) => traces([...store.traces.keys()].filter(Boolean).slice(-limit)),
    async search(texts, match, limit) {
      const { rows, notes } = await file.search(texts, match, limit);
      // The file keeps forgotten traces until the next start.
      return { rows: rows.filter((row) => store.traces.has(row.traceId ?? '')), notes };
    },
  };
}
