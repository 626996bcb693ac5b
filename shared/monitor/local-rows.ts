import { existsSync } from 'node:fs';
import { join } from 'node:path';

/** The file of rows, where the app runs on the local stack. */
export function localRows(): string | undefined {
  const folder = process.env.TRACEHOP_DATA_DIR;
  // The setting may have been published with the others. Only a running stack marks its folder.
  return folder && existsSync(join(folder, 'stack.json')) ? join(folder, 'rows.jsonl') : undefined;
}
