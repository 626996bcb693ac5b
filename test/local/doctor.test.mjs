import assert from 'node:assert/strict';
import { test } from 'node:test';
import { folderWith, has } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { HOST_JSON } from '../support/stack.mjs';

const dependencies = { tracehop: '0.1.0', '@azure/functions': '^4.17.0' };
const HEALTHY = {
  'package.json': { dependencies },
  'host.json': HOST_JSON,
  'index.js': "require('tracehop').setup();",
};
const examine = (files) => tracehop(['doctor', folderWith({ ...HEALTHY, ...files })]);
const settings = (Values) => ({ 'local.settings.json': { Values } });

test('a healthy app, and the gateway, have nothing wrong', async () => {
  for (const result of [await examine(), await tracehop(['doctor'])]) has(result, { code: 0, text: /^Nothing found/ });
});

for (const [name, files, text] of [
  [
    "the host's own rows",
    { 'host.json': { version: '2.0' } },
    /\[samples traces away][^]*\[doubles rows].*request row.*\n +Fix: .*Host\.Results/,
  ],
  [
    'a setting that overrides host.json',
    settings({ 'AzureFunctionsJobHost__logging__logLevel__Host.Results': 'Information' }),
    /\[doubles rows]/,
  ],
  ['a misspelt setting', settings({ TRACEHOP_SAMPLING_PERCNT: '5' }), /\[is ignored].*TRACEHOP_SAMPLING_PERCENT/],
  ['a second sampler', settings({ OTEL_TRACES_SAMPLER: 'traceidratio' }), /\[samples traces away] OTEL_TRACES_SAMPLER/],
  [
    'the classic SDK',
    { 'package.json': { dependencies: { ...dependencies, applicationinsights: '^2.9.8' } } },
    /\[doubles rows] applicationinsights 2/,
  ],
  [
    'a setup() that is commented out',
    { 'index.js': "// require('tracehop').setup();" },
    /\[breaks traces] No source file calls/,
  ],
  [
    'a hub function with no retry policy',
    { 'src/hub.ts': "app.eventHub('h', { handler })" },
    /\[loses events] src\/hub\.ts/,
  ],
]) {
  test(`it names ${name}`, async () => has(await examine(files), { code: 1, text }));
}

const pretty = JSON.stringify(HOST_JSON, undefined, 2);
for (const [name, content] of Object.entries({
  'a byte-order mark and CRLF': `\ufeff${pretty.replaceAll('\n', '\r\n')}`,
  'UTF-16': Buffer.from(`\ufeff${pretty}`, 'utf16le'),
  'comments and a trailing comma': `// ours\n${pretty.slice(0, -2)}, /* end */ }`,
  'other letter cases': pretty.replace('logging', 'Logging').replace('"None"', '"none"').replace('false', '"False"'),
})) {
  test(`it reads a host.json with ${name}`, async () => has(await examine({ 'host.json': content }), { code: 0 }));
}

test('a file that is not JSON is named, with the place', async () => {
  const { code, text } = await examine({ 'host.json': '{\n "a": }' });
  assert.equal(code, 1);
  assert.match(text, /host\.json is not valid JSON.*2:7/);
});
