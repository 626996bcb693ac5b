// Compiles the packages that only the command line and the gateway use into the modules that use them. An app then installs
// none of them: as packages they take over 20 MB, most of it types, source maps and second builds.
import { writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { globSync } from 'tinyglobby';
import { licensesOf } from './licenses.mjs';

const BUNDLED =
  /^(?:@babel\/parser|ajv|ajv-formats|croner|csv-parse|csv-stringify|get-tsconfig|jsonc-parser|selfsigned|semver)(?:\/|$)/;
const options = { platform: 'node', format: 'cjs', outbase: '.', outdir: 'dist', metafile: true, logLevel: 'error' };

/** Our other modules and packages stay where they are, so there is one copy of each. */
const onlyThose = {
  name: 'only those',
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ path, kind, importer }) =>
      kind === 'entry-point' || importer.includes('node_modules') || BUNDLED.test(path)
        ? undefined
        : { external: true },
    ),
};

for (const folder of ['cli', 'local', 'functions', 'shared/analysis']) {
  const sources = globSync(`${folder}/**/*.ts`, { ignore: 'cli/viewer/page' });
  const found = await build({ ...options, entryPoints: sources, write: false });
  const { metafile } = await build({
    ...options,
    entryPoints: Object.values(found.metafile.outputs)
      .filter(({ imports }) => imports.some(({ path }) => BUNDLED.test(path)))
      .map(({ entryPoint }) => entryPoint),
    bundle: true,
    target: 'node20',
    plugins: [onlyThose],
    // jsonc-parser's `main` is a UMD build, whose calls of `require` no bundler can follow.
    mainFields: ['module', 'main'],
    // Names and short lines stay, so that stack traces can be read.
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: 'none',
  });
  writeFileSync(`dist/${folder}/third-party-licenses.txt`, licensesOf(metafile));
}
