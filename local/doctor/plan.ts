// The changes that put an app right, worked out before any file is touched.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explain } from '../../shared/internal/rows';
import { sniffEncoding } from '../../shared/internal/helpers';
import { deployedHost, readApp, withTexts, type AppFiles } from './app-files';
import { bundleChecks } from './bundle-checks';
import { examine } from './checks';
import type { Edit, Finding } from './finding';
import { surelyCallsSetup } from './loading';
import { ignoreDataFolder } from './publish-checks';
import { setupChecks } from './setup-checks';

export interface FileChange {
  file: string;
  before: string;
  after: string;
  /** Writes a text in the file's own encoding. */
  encode(text: string): Buffer;
}

export interface Plan {
  /** In the order in which to write them: the source first, so that a failed write leaves the host's rows on. */
  changes: FileChange[];
  /** What the changes do not put right. */
  left: Finding[];
  /** Why a file could not be changed. */
  problems: string[];
  /** Why `setup()` would not surely run, in which case nothing is changed. */
  declined?: string;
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
  const edited = [...files.values()].filter(({ file }) => app.sources.has(file));
  const code = withTexts(
    edited.map(({ file, after }) => [file, after]),
    app,
  );
  const hostJson = files.get('host.json')?.after;
  if (hostJson === undefined) return { ...app, ...code };
  const folder = mkdtempSync(join(tmpdir(), 'tracehop-'));
  try {
    writeFileSync(join(folder, 'host.json'), hostJson);
    return { ...app, ...code, host: deployedHost(folder, app.settings) };
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function whyNot(app: AppFiles, editFailed: boolean): string {
  const { hasOldLibrary, entries } = app;
  const [bundling] = bundleChecks(app);
  if (hasOldLibrary) return 'setup() needs @azure/functions 4.11 or later. Install that, and run this again.';
  if (bundling?.harm === 'note')
    return "The app's bundle may not load with setup() in it. Check the build as said below, add setup() yourself, and run this again.";
  if (bundling) return "setup() would break the app's bundle. Change the build as said below, and run this again.";
  if (editFailed) return 'setup() could not be added.';
  if (entries.length === 0) return 'The source of "main" cannot be told, and no built file is seen to call setup().';
  return 'setup() may not run. Call it outside any function or condition, in a file that "main" names or that such a file imports by a relative path.';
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

  for (const found of setupChecks(app)) if (found) found.edits?.forEach(stage);
  if (!surelyCallsSetup(changed(app, files)))
    return { changes: [], left: examine(app), problems: [...problems], declined: whyNot(app, problems.size > 0) };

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
