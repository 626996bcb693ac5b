// Ships Event Grid's publisher client as one file. Its package takes 7 MB, nearly all of it the types of Azure's system events.
// Azure's core packages stay dependencies, so the client shares their HTTP pipeline and tracing with the other SDKs.
import { readFileSync, writeFileSync } from 'node:fs';
import { buildSync } from 'esbuild';
import { licensesOf } from './licenses.mjs';

const { metafile } = buildSync({
  stdin: {
    contents: "export { AzureKeyCredential, EventGridPublisherClient } from '@azure/eventgrid';",
    resolveDir: '.',
  },
  outfile: 'dist/shared/eventgrid.js',
  bundle: true,
  platform: 'node',
  target: 'node20',
  external: ['@azure/core-*'],
  metafile: true,
  logLevel: 'error',
});
writeFileSync('dist/shared/eventgrid-licenses.txt', licensesOf(metafile));

const LIBRARY = 'dist/shared/library.js';
const library = readFileSync(LIBRARY, 'utf8');
writeFileSync(LIBRARY, library.replaceAll('require("@azure/eventgrid")', 'require("./eventgrid.js")'));
