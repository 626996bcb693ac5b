import { existsSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parse } from 'jsonc-parser';
import { globSync } from 'tinyglobby';
import { HostConfig } from '../../shared/internal/host';
import { readJsonFile, sniffEncoding } from '../../shared/internal/helpers';
import { readLocalSettings, type Settings } from '../stack/app-settings';
import { entryFiles } from './entry-files';

const NOT_THE_APPS = [
  '**/node_modules',
  'dist',
  'out',
  'coverage',
  '**/{test,tests,__tests__,bench,examples}',
  '**/*.{test,spec,d}.*',
];

/** How a shared tsconfig names the folder of the one that extends it. */
const APP_FOLDER = '${configDir}';

const isFile = (path: string): boolean => existsSync(path) && statSync(path).isFile();

/** What the doctor knows of an app. Nothing of the app is run. */
export interface AppFiles {
  root: string;
  /** As it will be in Azure, where a connection string is set. */
  host: HostConfig;
  settings: Settings;
  name: unknown;
  /** Each dependency's version: the installed one, or else the least that its range allows. */
  packages: Map<string, string>;
  /** The text of each source file, less its comments. */
  sources: Map<string, string>;
  /** The sources of the files that `main` names. None, if they cannot be told. */
  entries: string[];
  /** Its package's `type` is `module`. */
  isModule: boolean;
  /** tracehop would load another `@azure/functions` than the app does, as it does when linked from a checkout. */
  hasOwnLibraryCopy: boolean;
}

export function readText(path: string): string {
  const bytes = readFileSync(path);
  return new TextDecoder(sniffEncoding(bytes)).decode(bytes);
}

export const withoutComments = (source: string): string => source.replace(/^\s*(?:\/\/.*|\/\*[^]*?\*\/)/gm, '');

/** The host.json in a folder, as it will count in Azure. */
export const deployedHost = (folder: string, settings: Settings): HostConfig =>
  new HostConfig(folder, { ...settings, APPLICATIONINSIGHTS_CONNECTION_STRING: 'set' });

/**
 * A tsconfig's `outDir` and `rootDir`, its own or those of the files that it extends, from the app's folder.
 * Read leniently: its mistakes are the compiler's to name.
 */
function compilerOptionsOf(appRoot: string, file = 'tsconfig.json', seen: string[] = []): Record<string, string> {
  const path = [file, `${file}.json`].map((name) => join(appRoot, name)).find(isFile);
  if (!path || seen.includes(file)) return {};
  const config = Object(parse(readText(path))) as { extends?: unknown; compilerOptions?: Record<string, unknown> };
  const beside = (name: string): string => posix.join(posix.dirname(file), name);
  const folders: Record<string, string> = {};
  for (const base of [config.extends].flat())
    if (typeof base === 'string' && base.startsWith('.'))
      Object.assign(folders, compilerOptionsOf(appRoot, beside(base), [...seen, file]));
  for (const option of ['outDir', 'rootDir']) {
    const folder = config.compilerOptions?.[option];
    if (typeof folder === 'string')
      folders[option] = folder.startsWith(APP_FOLDER)
        ? posix.join('.', folder.slice(APP_FOLDER.length))
        : beside(folder);
  }
  return folders;
}

export function readApp(appRoot: string): AppFiles {
  const manifest = readJsonFile(join(appRoot, 'package.json'));
  if (!manifest || !readJsonFile(join(appRoot, 'host.json')))
    throw new Error(`${appRoot} is not a Functions app: it needs a package.json and a host.json`);
  const settings = readLocalSettings(appRoot);
  const { peerDependencies, dependencies } = manifest as Record<string, Record<string, string> | undefined>;
  const declared = Object.entries({ ...peerDependencies, ...dependencies });
  const optional = Object.keys(manifest.peerDependenciesMeta ?? {});
  const versionOf = (name: string, range: string): string =>
    (readJsonFile(join(appRoot, 'node_modules', name, 'package.json'))?.version as string | undefined) ??
    /\d[\d.]*/.exec(range)?.[0] ??
    '';
  const files = globSync('**/*.{js,cjs,mjs,ts,cts,mts}', {
    cwd: appRoot,
    ignore: [...NOT_THE_APPS, ...(manifest.name === 'tracehop' ? ['shared', 'local', 'cli'] : [])],
  });
  const sources = new Map(files.sort().map((file) => [file, withoutComments(readText(join(appRoot, file)))]));
  return {
    root: appRoot,
    host: deployedHost(appRoot, settings),
    settings,
    name: manifest.name,
    packages: new Map(
      declared.filter(([name]) => !optional.includes(name)).map(([name, range]) => [name, versionOf(name, range)]),
    ),
    sources,
    entries: entryFiles(appRoot, manifest, compilerOptionsOf(appRoot), sources),
    isModule: manifest.type === 'module',
    hasOwnLibraryCopy: existsSync(join(appRoot, 'node_modules/tracehop/node_modules/@azure/functions')),
  };
}

/** Whether the app has a version of `@azure/functions` on which `setup()` would stop it from starting. */
export function hasOldLibrary({ packages }: AppFiles): boolean {
  const [major = 4, minor = 11] = packages.get('@azure/functions')?.split('.').filter(Boolean).map(Number) ?? [];
  return major < 4 || (major === 4 && minor < 11);
}

/** The source files whose text matches a pattern. */
export const filesWith = ({ sources }: AppFiles, pattern: RegExp): string[] =>
  [...sources].filter(([, text]) => pattern.test(text)).map(([file]) => file);
