// Bundles the export thread with the HTTP pipeline and OTLP exporters that it runs, and stores the result as one JSON text. An app then installs
// none of their packages, the thread starts without reading hundreds of files, and an app's own bundle carries it along.
import { writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { licensesOf } from './licenses.mjs';

const options = {
  entryPoints: ['shared/telemetry/export/thread/main.ts'],
  bundle: true,
  platform: 'node',
  target: 'node20',
  // ES modules, where a package has them, so that what is not used is left out.
  mainFields: ['module', 'main'],
  conditions: ['module'],
  // The text has no file, and needs none: it loads Node's own modules alone.
  format: 'iife',
  banner: { js: 'var require = process.getBuiltinModule;' },
  supported: { 'dynamic-import': false },
  define: {
    'import.meta.url': '"file:///C:/tracehop/export-thread.js"',
    // Azure's HTTP pipeline asks whether it exists, which makes Node load all of `fetch`.
    FormData: 'undefined',
  },
  minify: true,
  legalComments: 'none',
  metafile: true,
  write: false,
  logLevel: 'error',
};

function write(name, external) {
  const { outputFiles, metafile } = buildSync({ ...options, external });
  writeFileSync(`dist/shared/telemetry/export/${name}.json`, JSON.stringify(outputFiles[0].text));
  return metafile;
}

// Both threads keep the text in memory, and most of the whole is for apps that sign in or send OTLP.
write('thread-source', ['./otlp.js', './managed-identity.js']);
writeFileSync('dist/shared/telemetry/export/thread-licenses.txt', licensesOf(write('thread-source-whole', [])));
