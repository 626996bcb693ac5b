// That `setup()` is called, in a file that the worker loads.
import type { AppFiles } from './app-files';
import { bundleChecks } from './bundle-checks';
import type { Edit, Finding, Found } from './finding';
import { setupCalls } from './imports';
import { mayLoad, surelyCallsSetup } from './loading';
import { addImport, addSetup } from './source-edit';

/** A file that is safe to load with the app. Another that calls `setup()` may be a script, which does its work when loaded. */
const SETUP_FILE = /^(?!(?:scripts|tools|bin)\/)(?:.*\/)?(?:index|setup|startup|tracehop|tracing|telemetry)\.\w+$/;

export function setupChecks(app: AppFiles): Found {
  const { root, main, sources, scripts, entries, unparsed } = app;
  const callers = [...scripts].flatMap(([file, script]) => (setupCalls(script).length > 0 ? file : []));
  const [entry] = entries;
  const bundling = bundleChecks(app);
  const isSafe = !app.hasOldLibrary && bundling.length === 0;
  const edits = (edit: Edit | false): Edit[] | undefined => (edit && isSafe ? [edit] : undefined);
  const setupFile = callers.find((file) => SETUP_FILE.test(file) && surelyCallsSetup({ ...app, entries: [file] }));
  const mayBeUnseen = [...unparsed.keys()].some((file) => sources.get(file)!.includes('tracehop'));
  const source = `the source of ${main ?? 'a file that "main" in package.json names'}`;
  return [
    ...bundling,
    ...[...unparsed].map(([file, error]): Finding => ({
      harm: entries.includes(file) && file.endsWith('js') ? 'stops start-up' : 'note',
      what: `${file} does not parse, so it was not fully checked: ${error}`,
      fix: 'Correct it, if it is part of the app.',
    })),
    sources.size > 0 &&
      callers.length === 0 &&
      !mayBeUnseen &&
      !surelyCallsSetup(app) && {
        harm: 'breaks traces',
        what: "No source file calls tracehop's setup(), so nothing is traced.",
        fix: entry
          ? `Call it at the top of ${entry}.`
          : `Put "import { setup } from 'tracehop'; setup();" at the top of ${source}, build the app, and run this again. Which file that is cannot be told from the scripts in package.json or a tsconfig, whose "extends" must be installed.`,
        edits: edits(entry !== undefined && addSetup(root, entry)),
      },
    callers.length > 0 &&
      entry &&
      !mayLoad(app, callers) && {
        harm: 'breaks traces',
        what: `setup() is called in ${callers.join(' and ')}, which "main" in package.json does not match and none of its files imports. So nothing is traced.`,
        fix: `Add that file to "main", or import it at the top of ${entry}.`,
        edits: edits(setupFile !== undefined && addImport(root, entry, setupFile)),
      },
  ];
}
