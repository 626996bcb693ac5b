// Whether the worker runs `setup()` when it loads the app: surely, perhaps, or not at all.
import { posix } from 'node:path';
import type { AppFiles } from './app-files';
import { filesMatching, withoutExtension } from './entry-files';
import { importsIn, setupCalls, sureImports } from './imports';
import type { Script } from './syntax';

const EXTENSIONS = ['.ts', '.tsx', '.mts', '.cts', '.js', '.mjs', '.cjs'];

/** The files that a relative import can mean, the likeliest first. */
function candidates(from: string, specifier: string): string[] {
  const path = posix.join(posix.dirname(from), specifier);
  const stems = [withoutExtension(path), posix.join(path, 'index')];
  return [path, ...stems.flatMap((stem) => EXTENSIONS.map((extension) => stem + extension))];
}

const callsOnLoad = (script: Script): boolean => setupCalls(script).some((call) => script.onLoad.includes(call));

/** Follows only what loading cannot skip. Where the sources of `main` are not known, it reads the built files. */
export function surelyCallsSetup({ root, main, entries, scripts, readBuilt }: AppFiles): boolean {
  const isBuilt = entries.length === 0;
  const read = isBuilt ? readBuilt : (file: string) => scripts.get(file);
  const reached = new Set(isBuilt && main ? filesMatching(root, main) : entries);
  for (const file of reached) {
    const script = read(file);
    if (!script) continue;
    if (callsOnLoad(script)) return true;
    for (const specifier of sureImports(file, script)) {
      const next = specifier.startsWith('.') && candidates(file, specifier).find(read);
      if (next) reached.add(next);
    }
  }
  return false;
}

/** Whether loading the entry files may load one of some files. Where an import cannot be followed, it may. */
export function mayLoad({ entries, sources, scripts }: AppFiles, wanted: readonly string[]): boolean {
  const reached = new Set(entries);
  for (const file of reached) {
    const script = scripts.get(file);
    if (!script || wanted.includes(file)) return true;
    for (const specifier of importsIn(script.nodes)) {
      if (specifier === undefined) return true;
      if (/^(?:tracehop|@azure\/|node:)/.test(specifier)) continue;
      // A name that is not relative may be an alias, as `@/setup` is.
      const isAlias = !specifier.startsWith('.');
      const names = candidates(
        isAlias ? '' : file,
        isAlias ? posix.basename(specifier).replace(/^[#@~]/, '') : specifier,
      );
      for (const other of sources.keys())
        if (names.some((name) => other === name || (isAlias && other.endsWith(`/${name}`)))) reached.add(other);
    }
  }
  return false;
}
