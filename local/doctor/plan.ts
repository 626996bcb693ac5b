// The changes that put an app right, worked out before any file is touched.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explain } from '../../shared/internal/rows';
import { sniffEncoding } from '../../shared/internal/helpers';
import { deployedHost, readApp, withoutComments, type AppFiles } from './app-files';
import { examine } from './checks';
import type { Edit, Finding } from './finding';
import { ignoreDataFolder } from './publish-checks';

export interface FileChange {
  file: string;
  before: string;
  after: string;
  /** Writes a text in the file's own encoding. */
  encode(text: string): Buffer;
}

export interface Plan {
  changes: FileChange[];
  /** What the changes do not put right. */
  left: Finding[];
  /** Why a file could not be changed. */
  problems: string[];
}

/** Reads a file so that whatever is not edited is written back byte for byte, even if it is not valid UTF-8. */
function open(root: string, file: string): FileChange {
  const path = join(root, file);
  const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
  const sniffed = sniffEncoding(bytes);
  const isUtf8 = Buffer.from(bytes.toString()).equals(bytes);
  const encoding = sniffed?.startsWith('utf-16') ? 'utf16le' : isUtf8 ? 'utf8' : 'latin1';
  const inOrder = (given: Buffer): Buffer => (sniffed === 'utf-16be' ? Buffer.from(given).swap16() : given);
  const whole = inOrder(bytes).toString(encoding);
  const mark = /^(?:\ufeff|\xef\xbb\xbf)/.exec(whole)?.[0] ?? '';
  const before = whole.slice(mark.length);
  return { file, before, after: before, encode: (text) => inOrder(Buffer.from(mark + text, encoding)) };
}

/** The app as it will be once the changes are made. */
function changed(app: AppFiles, files: ReadonlyMap<string, FileChange>): AppFiles {
  const sources = new Map(
    [...app.sources].map(([file, text]) => [file, files.has(file) ? withoutComments(files.get(file)!.after) : text]),
  );
  const hostJson = files.get('host.json')?.after;
  if (hostJson === undefined) return { ...app, sources };
  const folder = mkdtempSync(join(tmpdir(), 'tracehop-'));
  try {
    writeFileSync(join(folder, 'host.json'), hostJson);
    return { ...app, sources, host: deployedHost(folder, app.settings) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function planChanges(appRoot: string): Plan {
  const app = readApp(appRoot);
  const files = new Map<string, FileChange>();
  const problems = new Set<string>();
  function stage(edit: Edit): void {
    try {
      const file = files.get(edit.file) ?? open(appRoot, edit.file);
      files.set(edit.file, { ...file, after: edit.apply(file.after) });
    } catch (error) {
      problems.add(`${edit.file} cannot be changed: ${explain(error)}`);
    }
  }

  // Before the data folder is there to be found: the next step makes it.
  const ignoring = ignoreDataFolder(app);
  stage(ignoring);
  const findings = (): Finding[] =>
    examine(changed(app, files)).filter(({ edits }) => edits?.[0]?.file !== ignoring.file);
  // One fix can call for another, as a higher log level does for an exception to it. Each is tried once.
  const tried = new Set<string>();
  for (let next; (next = findings().find(({ edits, fix }) => edits && !tried.has(fix)));) {
    tried.add(next.fix);
    next.edits!.forEach(stage);
  }
  const changes = [...files.values()].filter(({ before, after }) => before !== after);
  return { changes, left: findings(), problems: [...problems] };
}
