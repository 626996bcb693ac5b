// Which source files the worker will load: those that `main` names, and what they import.
import { posix } from 'node:path';
import { globSync } from 'tinyglobby';

const IMPORT = /\b(?:from|import|require)\s*\(?\s*(['"`])([^'"`\n]+)\1/g;
const COMPUTED_IMPORT = /\b(?:require|import)\s*\((?!\s*(['"`])[^'"`$]*\1\s*\))/;
const BUNDLER = /\b(?:esbuild|ncc|rollup|tsdown|tsup|webpack|bun build)\s/;
/** Flags whose value is a file, and no entry. */
const NOT_AN_INPUT = /^(?:-[co]|--(?:config|file|outfile|output-filename))$/;

const withoutExtension = (file: string): string => file.replace(/\.[cm]?[jt]s$/, '');

/** Files nearer the root first, and there `index`, as the set-up tends to be. */
function inOrder(files: string[]): string[] {
  const rank = (file: string): number => file.split('/').length * 2 - Number(/(?:^|\/)index\.\w+$/.test(file));
  return files.sort((a, b) => rank(a) - rank(b) || a.localeCompare(b));
}

/** What the package's scripts hand to a bundler whose output is `main`, or the folder that `main` is in. */
function bundlerInputs(scripts: unknown, main: string): string[] {
  const outputs = [main, main.split('/', 1)[0]];
  return Object.values(Object(scripts) as object)
    .flatMap((script) => String(script).split(/[;&|]+/))
    .filter((command) => BUNDLER.test(command))
    .flatMap((command) => {
      const words = command.split(/[\s='"]+/).map((word) => posix.normalize(word).replace(/\/$/, ''));
      const isInput = (word: string, at: number): boolean =>
        /^[^-].*\.[cm]?[jt]s$/.test(word) && !NOT_AN_INPUT.test(words[at - 1] ?? '');
      return words.some((word) => outputs.includes(word)) ? words.filter(isInput) : [];
    });
}

/** The sources of the files that `main` names. The app need not have been built. */
export function entryFiles(
  appRoot: string,
  { main, scripts }: { main?: unknown; scripts?: unknown },
  compilerOptions: unknown,
  sources: ReadonlyMap<string, string>,
): string[] {
  if (typeof main !== 'string') return [];
  const { outDir = 'dist', rootDir = '.' } = Object(compilerOptions) as Record<string, string | undefined>;
  const built = posix.normalize(main);
  const output = posix.join(outDir, '/').replace(/^\.\//, '');
  const source = built.slice(built.startsWith(output) ? output.length : 0).replace(/\.([cm]?)js\b/g, '.{$1js,$1ts}');
  // With no `rootDir`, the compiler takes the folder that all sources share.
  const patterns = [bundlerInputs(scripts, built), ...[rootDir, 'src'].map((root) => posix.join(root, source)), built];
  for (const pattern of patterns) {
    const files = globSync(pattern, { cwd: appRoot, ignore: ['**/node_modules'] }).filter((file) => sources.has(file));
    if (files.length > 0) return inOrder(files);
  }
  return [];
}

/** Whether loading the entry files may load one of some files. Where an import cannot be followed, it may. */
export function mayLoad(
  entries: readonly string[],
  wanted: readonly string[],
  sources: ReadonlyMap<string, string>,
): boolean {
  const reached = new Set(entries);
  for (const file of reached) {
    const text = sources.get(file)!;
    if (wanted.includes(file) || COMPUTED_IMPORT.test(text)) return true;
    for (const [, , specifier = ''] of text.matchAll(IMPORT)) {
      const relative = specifier.startsWith('.');
      // Any other may be an alias, as `@/setup` is.
      const path = withoutExtension(
        relative ? posix.join(posix.dirname(file), specifier) : posix.basename(specifier).replace(/^[#@~]/, ''),
      );
      const names = [posix.join(path), posix.join(path, 'index')].map((name) => name.replace(/\/$/, ''));
      const isPackage = !relative && /^(?:tracehop|@azure\/|node:)/.test(specifier);
      const fits = (name: string): boolean =>
        names.some((one) => name === one || (!relative && name.endsWith(`/${one}`)));
      if (!isPackage) for (const other of sources.keys()) if (fits(withoutExtension(other))) reached.add(other);
    }
  }
  return false;
}
