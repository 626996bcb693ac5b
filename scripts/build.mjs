// Compiles into dist/. With --if-possible, a production install (which has no compiler) keeps the dist/ it came with.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, writeFileSync } from 'node:fs';
import { licensesOf } from './licenses.mjs';

const compiler = 'node_modules/typescript/bin/tsc';
if (!existsSync(compiler) && process.argv.includes('--if-possible')) process.exit(0);

const { status } = spawnSync(process.execPath, [compiler, '--build'], { stdio: ['ignore', 2, 2] });
if (status !== 0) process.exit(status ?? 1);

await import('./build-thread.mjs');
await import('./build-library.mjs');
await import('./build-eventgrid.mjs');
await import('./build-tools.mjs');

const { buildSync } = await import('esbuild');
const { metafile } = buildSync({
  entryPoints: ['cli/viewer/page/main.ts'],
  outdir: 'dist/cli/viewer/page',
  bundle: true,
  format: 'esm',
  metafile: true,
});
writeFileSync('dist/cli/viewer/page/licenses.txt', licensesOf(metafile));
for (const file of ['index.html', 'style.css']) cpSync(`cli/viewer/page/${file}`, `dist/cli/viewer/page/${file}`);
chmodSync('dist/cli/main.js', 0o755);
