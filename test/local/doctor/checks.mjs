import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readApp } from '../../../dist/local/doctor/app-files.js';
import { examine as examineFiles } from '../../../dist/local/doctor/checks.js';
import HOST_JSON from '../../../host.json' with { type: 'json' };
import { folderWith, has, only } from '../../support/basics.mjs';
import { tracehop } from '../../support/command.mjs';

const dependencies = { tracehop: '0.1.0', '@azure/functions': '^4.17.0' };
const HEALTHY = {
  'package.json': { dependencies },
  'host.json': HOST_JSON,
  'index.js': "require('tracehop').setup();",
};
const examine = (files) => tracehop(['doctor', folderWith({ ...HEALTHY, ...files })]);
const functions = (source) => ({ 'src/functions.js': source });
const withMain = (main) => ({ 'package.json': { main, dependencies } });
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
  [
    'a setup() in a file that "main" does not match',
    { ...withMain('src/*.js'), ...functions("require('./other');"), 'src/other.js': '' },
    /\[breaks traces] setup\(\) is called in index\.js, which "main"/,
  ],
  [
    'the same in TypeScript that has not been built',
    {
      ...withMain('dist/src/functions/*.js'),
      'index.js': '',
      'src/index.ts': "import { setup } from 'tracehop';\nsetup();",
      'src/functions/a.ts': '',
    },
    /setup\(\) is called in src\/index\.ts.*\n.*top of src\/functions\/a\.ts/,
  ],
  [
    'a data folder that would be deployed',
    { '.tracehop/rows.jsonl': '', '.funcignore': '.*\n!.tracehop' },
    /\[publishes local data] \.tracehop\/ is missing/,
  ],
  [
    'a route that can never be reached',
    functions(`app.get('anyOrder', { handler: () => /[)]/.test('}'), route: 'orders/{id}' }); // )
      app.http('NewOrder', { methods: ['GET'], route: "Orders/new", handler });`),
    /\[never runs] GET \/api\/Orders\/new of NewOrder can never be reached.*anyOrder/,
  ],
]) {
  test(`it names ${name}`, async () => has(await examine(files), { code: 1, text }));
}

/** In this process, which is quicker. */
const findings = (files) =>
  examineFiles(readApp(folderWith({ ...HEALTHY, ...files }))).map(({ harm, what }) => `[${harm}] ${what}`);
const logging = (more) => ({ 'host.json': { ...HOST_JSON, logging: { ...HOST_JSON.logging, ...more } } });
const levels = (more) => logging({ logLevel: { ...HOST_JSON.logging.logLevel, ...more } });

for (const [name, files, text] of [
  ["a host that writes no failure's row", levels({ 'Host.Results': 'None' }), /output binding that fails/],
  ["the warnings of the host's storage client", levels({ 'Azure.Core': undefined }), /storage client/],
  [
    "the host's rows with no parent",
    logging({ applicationInsights: { samplingSettings: { isEnabled: false } } }),
    /no parent/,
  ],
  [
    'a .funcignore that will let the data folder through',
    { '.funcignore': '*.ts\n# .tracehop\ntracehop' },
    /\.tracehop\/ is missing/,
  ],
  [
    'a batch that one body of plain text would fail',
    functions("app.eventHub('batch', { cardinality: 'many', retry: HOLD_CHECKPOINT })"),
    /] batch .*fails the whole batch/,
  ],
  [
    'a body that can overwrite the metadata of its message',
    functions(
      "app.eventHub('single', { retry: HOLD_CHECKPOINT, handler }); app.eventHub('batch', { cardinality: 'many', dataType: 'binary' }); app.eventHub('raw', { dataType: 'binary' })",
    ),
    /] If a message for single \(src\/functions\.js\) .*"properties"/,
  ],
]) {
  test(`it notes ${name}`, () => {
    assert.match(only(findings(files)), /^\[note]/);
    assert.match(only(findings(files)), text);
  });
}

test('it finds nothing where setup() is loaded, or the data folder ignored, in another way', () => {
  for (const files of [
    { ...withMain('./{index.js,src/*.js}'), ...functions('') },
    {
      ...withMain('src/functions.js'),
      ...functions("require('./more');"),
      'src/more/index.js': "import '../../index.js';",
    },
    { ...withMain('src/functions.js'), ...functions("require('..');") },
    { ...withMain('src/functions.js'), ...functions('for (const file of files) require(file);') },
    {
      ...withMain('src/functions.js'),
      ...functions("import '@/tracing';"),
      'index.js': '',
      'lib/tracing.js': HEALTHY['index.js'],
    },
    { ...withMain('dist/bundle.js'), ...functions(''), 'tsconfig.json': '' },
    { 'index.js': "import { setup as trace } from 'tracehop';\ntrace();" },
    ...['.tracehop', '/.tracehop/', '**/.tracehop/**', '.*', '.tracehop/*\r\n'].map((line) => ({
      '.funcignore': line,
    })),
  ])
    assert.deepEqual(findings(files), [], JSON.stringify(files));
});

test('it reads code as a parser does, whatever comments and strings hold', () => {
  assert.match(only(findings({ 'index.js': "run(); /* require('tracehop').setup() */" })), /No source file calls/);
  assert.deepEqual(findings(functions("const help = `app.get('admin', () => {})`; // app.eventHub('h', {})")), []);
  const broken = { ...withMain('index.js'), 'index.js': "const {\nrequire('tracehop').setup();\na } = b;" };
  assert.match(only(findings(broken)), /^\[stops start-up] index\.js does not parse.*\(2:\d+\)/);
});

test('an app with keys and no end is told what to set, and passes', async () => {
  const calling = (options) => ({ 'index.js': `require('tracehop').setup(${options});` });
  const keys = "keys: { orderId: 'orderId' }";
  const text = /\[note].*\n.*TRACEHOP_ENDS_AT=ship,refund and TRACEHOP_WITHIN=15m/;
  has(await examine(calling(`{ ${keys} }`)), { code: 0, text });
  const app = { ...HEALTHY, ...withMain('index.js'), ...settings({ TRACEHOP_KEYS: 'orderId=orderId' }) };
  has(await tracehop(['init', folderWith(app)]), { code: 0, text });
  for (const options of [`{ ${keys}, endsAt: ['inAnotherApp'] }`, `{ ${keys}, ...shared }`])
    assert.deepEqual(findings(calling(options)), []);
  assert.match(only(findings(calling("{ endsAt: ['ship', '/api/refund'] }"))), /"\/api\/refund" cannot be the name/);
});

test("of overlapping routes, it names those that Microsoft's host never reached", () => {
  // Each pair was tried there. Only aLit2 leaves its neighbour anything.
  const routes = {
    aWild: 'o/{x}',
    bLit: 'o/lit',
    aLit2: 'q/lit',
    bWild2: 'q/{x}',
    ACatch: 'c/{*all}',
    bSpecific: 'c/one/{x}',
    ZUpper: 'u/{x}',
    aLower: 'u/lit',
  };
  const more = { a1: 'n/{id:int}', b1: 'n/new', c1: 'n/7', a2: 'p/{id?}', b2: 'p', a3: 'r/{id}', b3: 'r/{id?}' };
  const source = Object.entries({ ...routes, ...more }).map(
    ([name, route]) => `app.get('${name}', { route: '${route}' });`,
  );
  const unread =
    "app.post('zPost', { route: 'o/lit' }); app.get('aComputed', { route }); app.get('aSpread', { ...shared }); app.get('zz', { route: 'aSpread' });";
  const named = findings(functions(source.join('\n') + unread)).map((line) => / of (\w+) can never/.exec(line)[1]);
  assert.deepEqual(named, ['b2', 'bLit', 'bSpecific', 'c1']);
});

test('it names the routes that the host keeps for itself', () => {
  const source = `app.get('administrators', () => ({})); app.post('a', { route: 'Runtime/{x}' });
    app.get('admin', { route: 'shop/admin' }); app.timer('adminSweep', { schedule });`;
  assert.deepEqual(
    findings(functions(source)).map((line) => /^\[never runs] (\w+): .*begins with "(\w+)"/.exec(line).slice(1)),
    [
      ['administrators', 'admin'],
      ['a', 'Runtime'],
    ],
  );
});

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
