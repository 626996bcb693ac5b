// How an app is built, as far as its scripts, its tsconfig and its bundler's settings say.
import { existsSync } from 'node:fs';
import { join, posix, relative, resolve } from 'node:path';
import type { Node } from '@babel/types';
import { createFilesMatcher, parseTsconfig } from 'get-tsconfig';
import { globSync } from 'tinyglobby';
import { importsIn } from './imports';
import { isTypeScript, literal, literals, propertiesOf, unwrap, type Script } from './syntax';

/** Stands for the value of an option that is computed. */
export const UNREAD = '?';
const ESBUILD_OPTIONS = ['platform', 'format', 'packages', 'external', 'banner', 'inject'] as const;

/** The file that has esbuild make a bundle, and the values it gives to the options that bear on `require`. */
export type Esbuild = { file: string } & Record<(typeof ESBUILD_OPTIONS)[number], string[]>;

/** Paths are from the app's folder. A build with neither kind of output could not be read. */
export interface Build {
  inputs: string[];
  outFile?: string;
  outDir?: string;
  rootDir?: string;
  esbuild?: Esbuild;
}

const BUNDLER = /^(?:@vercel\/)?(?:esbuild|ncc|rollup|tsdown|tsup|webpack)$/;
const BUNDLER_CONFIG = /^(?:esbuild|rollup|tsdown|tsup|webpack)\.config\./;
/** Flags whose value is a file, and no entry. */
const NOT_AN_INPUT = /^(?:-[co]|--(?:config|file|outfile|output-filename|inject))$/;
const SCRIPT = /^[^-].*\.[cm]?[jt]sx?$/;

const find = (root: string, patterns: string[]): string[] =>
  globSync(
    patterns.map((pattern) => posix.normalize(pattern)),
    { cwd: root, ignore: ['**/node_modules'] },
  );
const valueOf = (words: string[], flag: RegExp): string | undefined =>
  words.find((word, at) => flag.test(words[at - 1] ?? '') && !word.startsWith('-'));

const esbuildIn = (file: string, values: (option: string) => string[]): Esbuild =>
  ({ file, ...Object.fromEntries(ESBUILD_OPTIONS.map((option) => [option, values(option)])) }) as Esbuild;

/** The values of `--option=a` and `--option:a`. A banner's is its words, up to the next flag. */
const flagValues = (words: string[], option: string): string[] =>
  ` ${words.join(' ')}`.split(' --').flatMap((flag) => {
    const [name, ...rest] = flag.split(/[: ]/);
    return name === option ? (option === 'banner' ? rest : rest.slice(0, 1)) : [];
  });

function optionValues(given: Node | undefined): string[] {
  const node = unwrap(propertiesOf(given)?.get('js') ?? given);
  if (!node) return [];
  return (node.type === 'ArrayExpression' ? node.elements : [node]).map((one) => literal(one) ?? UNREAD);
}

/** None for a run that only checks types. */
function compilerBuild(root: string, files: string[], words: string[]): Build[] {
  const project = resolve(root, valueOf(words, /^(?:-[pb]|--project|--build)$/) ?? '.');
  const path = project.endsWith('.json') ? project : join(project, 'tsconfig.json');
  if (!existsSync(path)) return [{ inputs: files.filter(isTypeScript), outDir: 'dist' }];
  try {
    const config = parseTsconfig(path);
    const options = config.compilerOptions ?? {};
    if (words.includes('--noEmit') || options.noEmit || options.emitDeclarationOnly) return [];
    const folder = (name: 'outDir' | 'rootDir'): string | undefined =>
      valueOf(words, new RegExp(`^--${name}$`, 'i')) ??
      (options[name] && (relative(root, resolve(path, '..', options[name])).replaceAll('\\', '/') || '.'));
    const includes = createFilesMatcher({ path, config });
    const inputs = files.filter((file) => includes(resolve(root, file)));
    const outDir = folder('outDir');
    return [outDir ? { inputs, outDir, rootDir: folder('rootDir') } : { inputs, outDir: '.', rootDir: '.' }];
  } catch {
    // Its mistakes are the compiler's to name.
    return [{ inputs: [] }];
  }
}

/** None where the command names no entry, and so leaves all to a file of settings. */
function commandBuild(root: string, words: string[]): Build[] {
  const entries = words.filter((word, at) => SCRIPT.test(word) && !NOT_AN_INPUT.test(words[at - 1] ?? ''));
  if (entries.length === 0) return [];
  const inputs = find(root, entries);
  const out = valueOf(words, /^(?:-[od]|--(?:out|file|dir|outfile|out-?dir))$/) ?? 'dist';
  if (words.includes('ncc')) return [{ inputs, outFile: posix.join(out, 'index.js') }];
  const isBundle = words.includes('esbuild') && words.includes('--bundle');
  const esbuild = isBundle ? esbuildIn('package.json', (option) => flagValues(words, option)) : undefined;
  const output = SCRIPT.test(out) ? { outFile: out } : { outDir: out, rootDir: valueOf(words, /^--outbase$/) };
  return [{ inputs, ...output, esbuild }];
}

/** The options that a build script or a file of settings writes out for its bundler. */
function configuredBuilds(root: string, file: string, { nodes }: Script): Build[] {
  const builds = nodes.flatMap((node): Build[] => {
    const options = propertiesOf(node);
    const entry = options?.get('entryPoints') ?? options?.get('entry') ?? options?.get('input');
    if (!options || !entry) return [];
    const all = new Map([...options, ...(propertiesOf(options.get('output')) ?? [])]);
    const text = (...keys: string[]): string | undefined => literal(keys.map((key) => all.get(key)).find(Boolean));
    const byDefault = /^ts(?:up|down)\./.test(file) && !all.has('outDir') ? 'dist' : undefined;
    const entries = literals(entry);
    if (!entries) return [{ inputs: [] }];
    const outDir = text('outdir', 'outDir', 'dir') ?? byDefault;
    const isBundle = all.has('bundle') && text('bundle') !== 'false' && importsIn(nodes).includes('esbuild');
    const esbuild = isBundle ? esbuildIn(file, (option) => optionValues(all.get(option))) : undefined;
    const outFile = text('outfile', 'file');
    return [{ inputs: find(root, entries), outFile, outDir, rootDir: text('outbase'), esbuild }];
  });
  return builds.length > 0 ? builds : [{ inputs: [] }];
}

/**
 * Bundlers come first, as they have the last word on what runs.
 * @param files all that the compiler may be given, tests too, since they count for the folder that sources share
 */
export function buildsOf(root: string, npmScripts: unknown, files: string[], scripts: Map<string, Script>): Build[] {
  const commands = Object.values(Object(npmScripts) as object)
    // A banner is code, whose semicolons end no command.
    .map((script) => String(script).replace(/--banner:js=(['"]).*?\1/g, (flag) => flag.replace(/[;&|]/g, ' ')))
    .flatMap((script) => script.split(/[;&|]+/))
    .map((command) => command.split(/[\s='"]+/).filter(Boolean));
  const bundling = commands.filter(
    (words) => words.some((word) => BUNDLER.test(word)) || words.join(' ').startsWith('bun build'),
  );
  const bundles = [
    ...bundling.flatMap((words) => commandBuild(root, words)),
    ...[...scripts].flatMap(([file, script]) =>
      BUNDLER_CONFIG.test(file) || importsIn(script.nodes).some((name) => BUNDLER.test(name ?? ''))
        ? configuredBuilds(root, file, script)
        : [],
    ),
  ];
  if (bundling.length > 0 && bundles.length === 0) bundles.push({ inputs: [] });
  const compiling = commands.filter((words) => words.includes('tsc'));
  if (compiling.length === 0 && bundles.length === 0 && files.some(isTypeScript)) compiling.push([]);
  return [...bundles, ...compiling.flatMap((words) => compilerBuild(root, files, words))].map((build) => ({
    ...build,
    outFile: build.outFile && posix.normalize(build.outFile),
    outDir: build.outDir && posix.join(build.outDir, '.'),
  }));
}
