import { existsSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { coerce, lt } from 'semver';
import { globSync } from 'tinyglobby';
import { HostConfig } from '../../shared/internal/host';
import { decodeFile, readJsonFile } from '../../shared/internal/helpers';
import { explain } from '../../shared/internal/rows';
import { readLocalSettings, type Settings } from '../stack/app-settings';
import { buildsOf, type Build, type Esbuild } from './builds';
import { entryFiles, isOutput } from './entry-files';
import { packageFolder } from './installed';
import { parseScript, withoutComments, type Script } from './syntax';

const LIBRARY = '@azure/functions';
const CODE = '**/*.{js,cjs,mjs,ts,cts,mts,tsx}';
const NEVER_SOURCE = ['**/node_modules', 'dist', 'out', 'coverage', '**/*.d.*'];
const NOT_THE_APPS = ['**/{test,tests,__tests__,bench,examples}', '**/*.{test,spec}.*'];

interface Code {
  /** The text of each source file, less its comments. */
  sources: Map<string, string>;
  /** Those that parse, and the error of each that does not. */
  scripts: Map<string, Script>;
  unparsed: Map<string, string>;
}

/** What the doctor knows of an app. Nothing of the app is run. */
export interface AppFiles extends Code {
  root: string;
  /** As it will be in Azure, where a connection string is set. */
  host: HostConfig;
  settings: Settings;
  name: unknown;
  /** Each dependency's version: the installed one, or else the least that its range allows. */
  packages: Map<string, string>;
  main?: string;
  /** The sources of the files that `main` names. None, if they cannot be told. */
  entries: string[];
  /** What esbuild is told, wherever it bundles one of those. */
  bundles: Esbuild[];
  /** Any file of the app, a build's output too, if it is there and parses. */
  readBuilt(this: void, file: string): Script | undefined;
  /** Its `@azure/functions` is one on which `setup()` would stop it from starting. */
  hasOldLibrary: boolean;
  /** tracehop would load another `@azure/functions` than the app does, as it does when linked from a checkout. */
  hasOwnLibraryCopy: boolean;
}

export const readText = (path: string): string => decodeFile(readFileSync(path));

/** The code with these texts for these files. */
export function withTexts(texts: Iterable<readonly [string, string]>, code?: Code): Code {
  const [sources, scripts, unparsed] = [new Map(code?.sources), new Map(code?.scripts), new Map(code?.unparsed)];
  for (const [file, text] of texts) {
    try {
      scripts.set(file, parseScript(file, text));
      sources.set(file, withoutComments(text, scripts.get(file)!));
    } catch (error) {
      unparsed.set(file, explain(error));
      sources.set(file, text);
    }
  }
  return { sources, scripts, unparsed };
}

/** The host.json in a folder, as it will count in Azure. */
export const deployedHost = (folder: string, settings: Settings): HostConfig =>
  new HostConfig(folder, { ...settings, APPLICATIONINSIGHTS_CONNECTION_STRING: 'set' });

export function readApp(appRoot: string): AppFiles {
  const manifest = readJsonFile(join(appRoot, 'package.json'));
  if (!manifest || !readJsonFile(join(appRoot, 'host.json')))
    throw new Error(`${appRoot} is not a Functions app: it needs a package.json and a host.json`);
  const settings = readLocalSettings(appRoot);
  const { peerDependencies, dependencies, devDependencies } = manifest as Record<
    string,
    Record<string, string> | undefined
  >;
  const declared = Object.entries({ ...peerDependencies, ...dependencies });
  const optional = Object.keys(manifest.peerDependenciesMeta ?? {});
  function versionOf(name: string, range: string): string {
    const folder = packageFolder(appRoot, name);
    const installed = folder && (readJsonFile(join(folder, 'package.json'))?.version as string | undefined);
    return installed ?? /\d[\d.]*/.exec(range)?.[0] ?? '';
  }
  // An app of the v3 model has the library only for its types.
  const range = { ...devDependencies, ...peerDependencies, ...dependencies }[LIBRARY];
  const library = coerce(versionOf(LIBRARY, range ?? ''));
  const find = (...ignore: string[]): string[] =>
    globSync(CODE, { cwd: appRoot, ignore: [...NEVER_SOURCE, ...ignore] });
  const read = (files: string[]): Code => withTexts(files.map((file) => [file, readText(join(appRoot, file))]));
  const code = read(find(...NOT_THE_APPS, ...(manifest.name === 'tracehop' ? ['shared', 'local', 'cli'] : [])).sort());
  const builds = buildsOf(appRoot, manifest.scripts, find(), code.scripts);
  for (const file of code.sources.keys())
    if (isOutput(file, builds)) for (const map of [code.sources, code.scripts, code.unparsed]) map.delete(file);
  const main = typeof manifest.main === 'string' ? manifest.main : undefined;
  const entries = main
    ? entryFiles(appRoot, main, manifest.scripts, builds).filter((file) => code.sources.has(file))
    : [];
  const isOfTheApp = (build: Build): boolean =>
    build.inputs.some((file) => entries.includes(file)) || build.outFile === posix.normalize(main ?? '');
  const tracehop = packageFolder(appRoot, 'tracehop');
  const ownLibrary = tracehop && packageFolder(tracehop, LIBRARY);
  return {
    root: appRoot,
    host: deployedHost(appRoot, settings),
    settings,
    name: manifest.name,
    packages: new Map(
      declared.filter(([name]) => !optional.includes(name)).map(([name, range]) => [name, versionOf(name, range)]),
    ),
    ...code,
    main,
    entries,
    bundles: builds.flatMap((build) => (build.esbuild && isOfTheApp(build) ? build.esbuild : [])),
    readBuilt: (file) =>
      /\.[cm]?js$/.test(file) && existsSync(join(appRoot, file)) ? read([file]).scripts.get(file) : undefined,
    hasOldLibrary: library !== null && lt(library, '4.11.0'),
    hasOwnLibraryCopy: ownLibrary !== undefined && ownLibrary !== packageFolder(appRoot, LIBRARY),
  };
}

/** The source files whose text matches a pattern. */
export const filesWith = ({ sources }: AppFiles, pattern: RegExp): string[] =>
  [...sources].filter(([, text]) => pattern.test(text)).map(([file]) => file);
