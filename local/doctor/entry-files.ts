// The sources of the files that `main` names. The app need not have been built.
import { posix } from 'node:path';
import { globSync } from 'tinyglobby';
import type { Build } from './builds';
import { isTypeScript } from './syntax';

const OUTPUT_FOLDER = /^\.?(?:dist|build|out|output|bundle)\//;
const BUILD_SCRIPT = /build|bundle|compile|transpile/i;
const EXTENSION = /\.(?:[cm]?js\b|\{[\w,]+\})/g;

export const withoutExtension = (file: string): string => file.replace(/\.[cm]?[jt]sx?$/, '');

/** Files nearer the root first, and there `index`, as the set-up tends to be. */
export function filesMatching(root: string, pattern: string): string[] {
  const rank = (file: string): number => file.split('/').length * 2 - Number(/(?:^|\/)index\.\w+$/.test(file));
  return globSync(posix.normalize(pattern), { cwd: root, ignore: ['**/node_modules'] }).sort(
    (a, b) => rank(a) - rank(b) || a.localeCompare(b),
  );
}

/** Whether one of the builds writes a file, so that an edit of it would not last. */
export const isOutput = (file: string, builds: Build[]): boolean =>
  builds.some(({ inputs, outFile, outDir }) =>
    outDir === '.'
      ? !isTypeScript(file) && inputs.some((one) => one !== file && withoutExtension(one) === withoutExtension(file))
      : file === outFile || (outDir !== undefined && file.startsWith(`${outDir}/`)),
  );

function commonFolder([first = '', ...others]: string[]): string {
  let folder = posix.dirname(first);
  while (folder !== '.' && !others.every((file) => file.startsWith(`${folder}/`))) folder = posix.dirname(folder);
  return folder;
}

function inputsFor(root: string, main: string, { inputs, outFile, outDir, rootDir }: Build): string[] {
  if (outFile) return outFile === main || filesMatching(root, main).includes(outFile) ? inputs : [];
  if (!outDir || !(outDir === '.' || main.startsWith(`${outDir}/`))) return [];
  const within = posix.relative(outDir, main).replace(EXTENSION, '.*');
  // With no `rootDir`, TypeScript 5 and bundlers take the folder that all inputs share, and TypeScript 6 the project's.
  return (rootDir ? [rootDir] : [commonFolder(inputs), '.'])
    .flatMap((folder) => filesMatching(root, posix.join(folder, within)))
    .filter((file) => inputs.includes(file));
}

/** None unless they are sure: an edit of a build's output would be gone after the next build. */
export function entryFiles(root: string, main: string, npmScripts: unknown, builds: Build[]): string[] {
  const named = filesMatching(root, main);
  const unread = builds.findIndex(({ outFile, outDir }) => !outFile && !outDir);
  for (const build of unread < 0 ? builds : builds.slice(0, unread)) {
    const inputs = inputsFor(root, posix.normalize(main), build).filter((file) => !isOutput(file, builds));
    if (inputs.length > 0) return [...new Set(inputs)];
  }
  const mayBeBuilt = unread >= 0 || Object.keys(Object(npmScripts) as object).some((name) => BUILD_SCRIPT.test(name));
  const isSource = (file: string): boolean =>
    !isOutput(file, builds) &&
    !OUTPUT_FOLDER.test(file) &&
    (!mayBeBuilt || file.startsWith('src/')) &&
    (isTypeScript(file) || filesMatching(root, `${withoutExtension(file)}.{ts,cts,mts}`).length === 0);
  return named.every(isSource) ? named : [];
}
