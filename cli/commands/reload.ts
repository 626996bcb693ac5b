import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { convertPathToPattern, glob } from 'tinyglobby';

const POLL_MS = 400;
const CODE = ['**/*.{js,cjs,mjs}', '{host,local.settings,local.settings.sample,package}.json'];
const SOURCES = ['**/*.{ts,cts,mts}', 'tsconfig.json'];

/** When each file was last written. */
type Stamps = Map<string, number | undefined>;

const differing = (before: Stamps, after: Stamps): string[] =>
  [...new Set([...before.keys(), ...after.keys()])].filter((file) => before.get(file) !== after.get(file)).sort();

/** Compiles a TypeScript app with its own compiler, which prints its own errors. */
export async function compile(appRoot: string): Promise<void> {
  if (!existsSync(join(appRoot, 'tsconfig.json'))) return;
  let compiler: string;
  try {
    compiler = createRequire(join(appRoot, 'package.json')).resolve('typescript/bin/tsc');
  } catch {
    return;
  }
  await once(spawn(process.execPath, [compiler], { cwd: appRoot, stdio: ['ignore', 'inherit', 'inherit'] }), 'exit');
}

/**
 * Gives a function that runs for ever, and calls `changed` with the files of the app's code or settings that change.
 * It polls, as `fs.watch` on Linux would watch all of `node_modules`.
 */
export async function watchApp(
  appRoot: string,
  dataFolder: string,
): Promise<(changed: (files: string[]) => Promise<void>) => Promise<never>> {
  const ignore = ['**/node_modules', '**/*.d.ts', convertPathToPattern(relative(appRoot, dataFolder))].filter(
    (pattern) => pattern && !pattern.startsWith('..'),
  );
  const stamp = async (patterns: string[]): Promise<Stamps> =>
    new Map(
      (await glob(patterns, { cwd: appRoot, ignore })).map((file) => [
        file,
        statSync(join(appRoot, file), { throwIfNoEntry: false })?.mtimeMs,
      ]),
    );
  let [sources, code] = [await stamp(SOURCES), await stamp(CODE)];
  return async (changed) => {
    for (;;) {
      await sleep(POLL_MS);
      const edited = differing(sources, (sources = await stamp(SOURCES)));
      if (edited.length > 0) await compile(appRoot);
      const written = differing(code, (code = await stamp(CODE)));
      // The compiler writes all its files again, so its sources say more.
      if (written.length > 0) await changed(edited.length > 0 ? edited : written);
    }
  };
}
