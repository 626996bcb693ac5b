// Makes the folder to publish: the gateway as one bundle, beside the other files that .funcignore leaves, such as
// host.json and your schemas. Default: .deploy
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import ignore from 'ignore';
import { globSync } from 'tinyglobby';
import { licensesOf } from './licenses.mjs';

const target = process.argv[2] ?? '.deploy';
const read = (path) => readFileSync(path, 'utf8');
const { name, version, license, type, engines, main } = JSON.parse(read('package.json'));

if (!process.argv[2]) rmSync(target, { recursive: true, force: true });
const files = globSync('**', { ignore: ['**/node_modules', 'dist', 'package-lock.json'] });
for (const file of ignore().add(read('.funcignore')).filter(files)) cpSync(file, join(target, file));

const { metafile } = buildSync({
  entryPoints: [main],
  outfile: join(target, main),
  bundle: true,
  platform: 'node',
  target: 'node20',
  // The worker provides it.
  external: ['@azure/functions-core'],
  // Names and short lines stay, so that stack traces and the types of exceptions can be read.
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: 'none',
  metafile: true,
  logLevel: 'error',
});
const licenses = [
  licensesOf(metafile),
  read('dist/functions/third-party-licenses.txt'),
  read('dist/shared/eventgrid-licenses.txt'),
  read('dist/shared/telemetry/export/thread-licenses.txt'),
];
writeFileSync(join(target, 'third-party-licenses.txt'), licenses.join('\n\n'));
// With no dependencies and no scripts, a remote build has nothing to do.
writeFileSync(
  join(target, 'package.json'),
  JSON.stringify({ name, version, license, type, engines, main }, undefined, 2),
);
console.log(`${target} is ready to publish`);
