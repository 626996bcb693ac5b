// That `setup()` is called, in a file that the worker loads.
import { posix } from 'node:path';
import { filesWith, hasOldLibrary, type AppFiles } from './app-files';
import { mayLoad } from './entry-files';
import type { Edit, Found } from './finding';
import { newlineOf } from './json-edit';

const CALLS_SETUP =
  /(?<!\bapp\.)\bsetup\s*\(|\bsetup\s*(?:as\s|:)\s*\w+[^;]*?\}\s*(?:from|=\s*require\()\s*['"]tracehop['"]|\.setup\)\(/;
/** A file that is safe to load with the app. Another that calls `setup()` may be a script, which does its work when loaded. */
const SETUP_FILE = /^(?!(?:scripts|tools|bin)\/)(?:.*\/)?(?:index|setup|startup|tracehop|tracing|telemetry)\.\w+$/;
/** Comments, blank lines and directives, one at a time. */
const PREAMBLE =
  /[ \t]*(?:(#!.*|\/\/\/.*|\/\/\s*@ts-(?:no)?check.*|(['"])use \w+\2;?.*)|(\/\/.*|\/\*[^]*?\*\/))?[ \t]*(?:\r\n?|\n)/gy;

/** Where the code begins: after what must come first, and before a comment that belongs to the first statement. */
function startOfCode(text: string): number {
  const last = [...text.matchAll(PREAMBLE)].findLast(([, , , comment]) => comment === undefined);
  return last ? last.index + last[0].length : 0;
}

/** Adds lines that load a module at the top of a file, in its own kind of module, quotes and line ends. */
function atTop(
  file: string,
  { isModule }: AppFiles,
  specifier: string,
  write: (from: string, imports: boolean, text: string) => string[],
): Edit {
  return {
    file,
    apply(text) {
      const imports =
        /\.(?:mjs|[cm]?ts)$/.test(file) || (!file.endsWith('.cjs') && (isModule || /^import\s/m.test(text)));
      const quote = /(?:from\s|require\()(['"])/.exec(text)?.[1] ?? "'";
      const lines = [...write(quote + specifier + quote, imports, text), ''].join(newlineOf(text));
      const at = startOfCode(text);
      return text.slice(0, at) + lines + text.slice(at);
    },
  };
}

const addSetup = (file: string, app: AppFiles): Edit =>
  atTop(file, app, 'tracehop', (from, imports, text) => {
    if (!imports) return [`require(${from}).setup();`];
    const taken = /(?<![.\w$/])setup\b/.test(text);
    return [
      `import { setup${taken ? ' as setupTracehop' : ''} } from ${from};`,
      taken ? 'setupTracehop();' : 'setup();',
    ];
  });

function importAtTop(file: string, other: string, app: AppFiles): Edit {
  const path = posix.relative(posix.dirname(file), other).replace(/\.([cm]?)ts$/, '.$1js');
  return atTop(file, app, path.startsWith('../') ? path : `./${path}`, (from, imports) => [
    imports ? `import ${from};` : `require(${from});`,
  ]);
}

export function setupChecks(app: AppFiles): Found {
  const { sources, entries } = app;
  const callers = filesWith(app, /['"]tracehop['"]/).filter((file) => CALLS_SETUP.test(sources.get(file)!));
  const [entry] = entries;
  const setupFile = callers.find((file) => SETUP_FILE.test(file));
  return [
    sources.size > 0 &&
      callers.length === 0 && {
        harm: 'breaks traces',
        what: "No source file calls tracehop's setup(), so nothing is traced.",
        fix: `Call it at the top of ${entry ?? 'a file that "main" in package.json names'}.`,
        edits: entry === undefined || hasOldLibrary(app) ? undefined : [addSetup(entry, app)],
      },
    callers.length > 0 &&
      entry &&
      !mayLoad(entries, callers, sources) && {
        harm: 'breaks traces',
        what: `setup() is called in ${callers.join(' and ')}, which "main" in package.json does not match and none of its files imports. So nothing is traced.`,
        fix: `Add that file to "main", or import it at the top of ${entry}.`,
        edits: setupFile === undefined || hasOldLibrary(app) ? undefined : [importAtTop(entry, setupFile, app)],
      },
  ];
}
