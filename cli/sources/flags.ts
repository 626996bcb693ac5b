import type { Flag } from '../command';

/** The flags that say where the rows are. With neither a file nor a workspace, they are in the data folder. */
export const SOURCE_FLAGS = { file: ['path'], workspace: ['id'], since: 'time', resource: ['name'] } satisfies Record<
  string,
  Flag
>;

export interface SourceFlags {
  file?: string[];
  workspace?: string[];
  since?: string;
  resource?: string[];
}
