// Joins the modules that every app loads into one file. As some 170 files, finding and reading them is half of what tracehop
// adds to a cold start. Each module's own file then points into the joined one, so every entry shares one copy of it.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { posix } from 'node:path';
import { build, buildSync } from 'esbuild';
import { globSync } from 'tinyglobby';

const ENTRIES = ['shared/index.ts', 'shared/transports/events/index.ts'];
const LIBRARY = 'dist/shared/library.js';
const POINTER = '// The code of this module is in library.js.';
const options = { platform: 'node', target: 'node20', format: 'cjs', logLevel: 'error' };
/** The export thread's texts stay files of their own, of which one is read once there is a row to send. */
const thread = ({ path }) => ({ path: `./telemetry/export/${posix.basename(path)}`, external: true });
const plugins = [{ name: 'thread', setup: ({ onResolve }) => onResolve({ filter: /thread-source/ }, thread) }];
const bundled = { ...options, bundle: true, packages: 'external', plugins };
const compiled = (source) => `dist/${source.replace(/\.ts$/, '.js')}`;

const { metafile } = await build({ ...bundled, entryPoints: ENTRIES, outdir: 'dist', metafile: true, write: false });
const sources = [...new Set([...ENTRIES, ...Object.keys(metafile.inputs)])];
const contents = sources.map((source) => `export * as "${source}" from './${source}';`).join('\n');
await build({ ...bundled, stdin: { contents, resolveDir: '.' }, outfile: LIBRARY, banner: { js: "'use strict';" } });

const library = createRequire(import.meta.url)(`../${LIBRARY}`);
for (const source of sources) {
  const path = posix.relative(posix.dirname(compiled(source)), LIBRARY);
  const lines = [
    POINTER,
    `module.exports = require('./${path}')['${source}'];`,
    // Node reads a CommonJS module's names from its text, for `import`.
    `0 && (module.exports = { ${Object.keys(library[source]).join(', ')} });`,
  ];
  writeFileSync(compiled(source), `${lines.join('\n')}\n`);
}

// The compiler writes only what has changed, so a module that has left the joined file would still point into it.
for (const source of globSync('shared/**/*.ts').filter((one) => !sources.includes(one))) {
  const outfile = compiled(source);
  if (existsSync(outfile) && readFileSync(outfile, 'utf8').startsWith(POINTER))
    buildSync({ ...options, entryPoints: [source], outfile });
}
