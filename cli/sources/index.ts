import { setFlagsFromString } from 'node:v8';
import { exportSource, workspaceSource, type OnProgress, type RowSource } from '../../shared/internal/sources';
import type { SourceFlags } from './flags';
import { parseSince } from './since';

/** Opens the source that the flags name. */
export async function openSource(
  { file, workspace, since, resource: resources }: SourceFlags,
  appRoot = process.cwd(),
  onProgress?: OnProgress,
): Promise<RowSource> {
  // V8 lets a large heap grow severalfold between collections, and nearly all that a reading makes stays alive.
  setFlagsFromString('--heap-growing-percent=30');
  const sinceMs = since === undefined ? undefined : parseSince(since);
  if (file && workspace) throw new Error('Give --file or --workspace, not both');
  if (file) return exportSource(file, { sinceMs, resources }, onProgress);
  if (workspace) return workspaceSource(workspace, { sinceMs, resources });
  if (resources) throw new Error('--resource goes with --file or --workspace');
  return (await import('./local.js')).stackSource(appRoot, sinceMs);
}
