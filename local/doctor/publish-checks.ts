// `func azure functionapp publish` uploads all of an app's folder that `.funcignore` does not name, whatever git ignores.
import { existsSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { dataFolder } from '../stack/data-folder';
import { readText, type AppFiles } from './app-files';
import type { Edit, Found } from './finding';
import { newlineOf } from './json-edit';

const FILE = '.funcignore';
const WILDCARDS: Record<string, string> = { '**/': '(?:.*/)?', '**': '.*', '*': '[^/]*', '?': '[^/]' };

/** Whether a `.funcignore` leaves out a folder's files. As in `.gitignore`, the last line that matches decides. */
function ignores(text: string, folder: string): boolean {
  const path = `${folder}/any`;
  const last = text
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .findLast((line) => {
      if (!line || line.startsWith('#')) return false;
      const pattern = line.replace(/^!|\/$/g, '');
      const source = pattern.replace(/^\//, '').replace(/\*\*\/?|[^\w/]/g, (token) => WILDCARDS[token] ?? `\\${token}`);
      return new RegExp(`${pattern.includes('/') ? '^' : '(?:^|/)'}${source}(?:/|$)`).test(path);
    });
  return last !== undefined && !last.startsWith('!');
}

const folderOf = ({ root, settings }: AppFiles): string =>
  relative(root, dataFolder(root, settings.TRACEHOP_DATA_DIR)).replaceAll(sep, '/');

/** Keeps the local stack's data folder from being published, if it is inside the app's. */
export const ignoreDataFolder = (app: AppFiles): Edit => ({
  file: FILE,
  apply(text) {
    const folder = folderOf(app);
    if (/^(?:$|\.\.(?:\/|$)|\w:)/.test(folder) || ignores(text, folder)) return text;
    const newline = newlineOf(text);
    return `${text}${/[^\r\n]$/.test(text) ? newline : ''}${folder}/${newline}`;
  },
});

export function publishChecks(app: AppFiles): Found {
  const path = join(app.root, FILE);
  const [folder, edit] = [folderOf(app), ignoreDataFolder(app)];
  const hasData = existsSync(join(app.root, folder));
  const text = existsSync(path) ? readText(path) : '';
  return [
    (hasData || existsSync(path)) &&
      edit.apply(text) !== text && {
        harm: hasData ? 'publishes local data' : 'note',
        what: `${folder}/ is missing from ${FILE}, so the local stack's rows, messages and keys would be deployed with the app.`,
        fix: `Add the line ${folder}/ to ${FILE}.`,
        edits: [edit],
      },
  ];
}
