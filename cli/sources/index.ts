import { exportSource, workspaceSource, type RowSource } from '../../shared/internal/sources';
import type { Flag } from '../command';
import { parseSince } from './since';

/** The flags that say where the rows are. With neither a file nor a workspace, they are in the data folder. */
export const SOURCE_FLAGS = { file: ['path'], workspace: ['id'], since: 'time' } satisfies Record<string, Flag>;

export interface SourceFlags {
  file?: string[];
  workspace?: string[];
  since?: string;
}

/** Opens the source that the flags name. */
export async function openSource({ file, workspace, since }: SourceFlags, appRoot = process.cwd()): Promise<RowSource> {
  const sinceMs = since === undefined ? undefined : parseSince(since);
  if (file && workspace) throw new Error('Give --file or --workspace, not both');
  if (file) return exportSource(file, sinceMs);
  if (workspace) return workspaceSource(workspace, sinceMs);
  return (await import('./local.js')).appSource(appRoot, sinceMs);
}
