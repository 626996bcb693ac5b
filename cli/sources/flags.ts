import type { Flag } from '../command';

/** The flags that say where the rows are. With neither a file nor a workspace, they are in the data folder. */
export const SOURCE_FLAGS = {
  file: { takes: 'path', repeats: true, about: "Read an export. Default: the local stack's rows" },
  workspace: {
    takes: 'id',
    repeats: true,
    about: 'Read a Log Analytics workspace or an Application Insights resource',
  },
  since: { takes: 'time', about: 'Read this far back, such as 2d. Default: a day of a workspace, and all other rows' },
  resource: {
    takes: 'name',
    repeats: true,
    about: "Of a workspace or export, read only this Application Insights resource's rows",
  },
} satisfies Record<string, Flag>;

export interface SourceFlags {
  file?: string[];
  workspace?: string[];
  since?: string;
  resource?: string[];
}
