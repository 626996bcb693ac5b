// Compiles the packages that only the command line and the gateway use into the modules that use them. An app then installs
// none of them: as packages they take over 20 MB, most of it types, source maps and second builds.
import { hash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { globSync } from 'tinyglobby';
import { licensesOf } from './licenses.mjs';

const BUNDLED =
  '(?:@babel/parser|ajv|ajv-formats|croner|csv-parse|csv-stringify|get-tsconfig|jsonc-parser|selfsigned|semver)';
const [isBundled, importsBundled] = [
  new RegExp(`^${BUNDLED}(?:/|$)`),
  new RegExp(`(?:from |import\\()'${BUNDLED}[/']`),
];
const read = (path) => readFileSync(path, 'utf8');
/** The compiler overwrites a module that has changed, so one that still starts with this line is up to date. */
const BANNER = `'use strict'; // Bundle ${hash('sha1', read('package-lock.json') + read(import.meta.filename))}`;

/** Our other modules and packages stay where they are, so there is one copy of each. */
const onlyThose = {
  name: 'only those',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ path, kind, importer }) =>
      kind === 'entry-point' || importer.includes('node_modules') || isBundled.test(path)
        ? undefined
        : { external: true },
    ),
};

for (const folder of ['cli', 'local', 'functions', 'shared/analysis']) {
  const entryPoints = globSync(`${folder}/**/*.ts`, { ignore: 'cli/viewer/page' }).filter((source) =>
    importsBundled.test(read(source)),
  );
  if (entryPoints.every((source) => read(`dist/${source.replace(/\.ts$/, '.js')}`).startsWith(BANNER))) continue;
  const { metafile } = await build({
    entryPoints,
    outbase: '.',
    outdir: 'dist',
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    plugins: [onlyThose],
    banner: { js: BANNER },
    // jsonc-parser's `main` is a UMD build, whose calls of `require` no bundler can follow.
    mainFields: ['module', 'main'],
    // Names and short lines stay, so that stack traces can be read.
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
    metafile: true,
    logLevel: 'error',
  });
  writeFileSync(`dist/${folder}/third-party-licenses.txt`, licensesOf(metafile));
}
