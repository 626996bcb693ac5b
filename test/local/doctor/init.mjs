import assert from 'node:assert/strict';
import { execFileSync, execSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { setJson } from '../../../dist/local/doctor/json-edit.js';
import { planChanges } from '../../../dist/local/doctor/plan.js';
import HOST_JSON from '../../../host.json' with { type: 'json' };
import { ENV, folderWith, has, only, ROOT, SEEDED } from '../../support/basics.mjs';
import { tracehop } from '../../support/command.mjs';

const dependencies = { tracehop: '0.1.0', '@azure/functions': '^4.17.0' };
const NEW_APP = {
  'package.json': { main: 'src/{index.js,functions/*.js}', dependencies },
  'host.json': `{
    "version": "2.0", // ours
    "logging": {
        "applicationInsights": {
            "samplingSettings": { "isEnabled": true, "excludedTypes": "Request" }
        } // more to come
    }
}
`,
  '.funcignore': '*.ts\ntest',
  'src/index.js': "const { app } = require('@azure/functions');\n",
  'src/functions/hello.js': '',
};
const read = (folder, file) => readFileSync(join(folder, file), 'utf8');
const plan = (files) => planChanges(folderWith({ ...NEW_APP, ...files }));
function written(files, name) {
  const change = only(plan(files).changes, ({ file }) => file === name);
  return change.encode(change.after);
}

test('it shows its changes and makes them, after which neither it nor the doctor finds anything', async () => {
  const cwd = folderWith(NEW_APP);
  const shown =
    /^src\/index\.js\n\+ {3}1 require\('tracehop'\)\.setup\(\);\n\n[^]*^- {3}5 .*"isEnabled": true[^]*^\+ {3}5 .*"isEnabled": false/m;
  has(await tracehop(['init', '--dry-run'], { cwd }), { code: 0, text: shown });
  assert.equal(read(cwd, 'host.json'), NEW_APP['host.json']);

  has(await tracehop(['init'], { cwd }), { code: 0, text: shown });
  assert.equal(read(cwd, '.funcignore'), '*.ts\ntest\n.tracehop/\n');
  assert.equal(read(cwd, 'src/index.js'), `require('tracehop').setup();\n${NEW_APP['src/index.js']}`);
  assert.equal(
    read(cwd, 'host.json'),
    `{
    "version": "2.0", // ours
    "logging": {
        "applicationInsights": {
            "samplingSettings": { "isEnabled": false, "excludedTypes": "Request" },
            "enableDependencyTracking": false
        }, // more to come
        "logLevel": {
            "Host.Results": "Error",
            "Function": "Warning",
            "Function.*.User": "Information",
            "Host.Function.Console": "None"
        }
    }
}
`,
  );
  has(await tracehop(['doctor'], { cwd }), { code: 0, text: /^Nothing found/ });
  has(await tracehop(['init'], { cwd }), { code: 0, text: 'Nothing to change.\n' });
});

test('the setup line fits the entry file, and goes after what must come first', () => {
  const imported = "import { setup } from 'tracehop';\nsetup();\n";
  for (const [manifest, file, before, after, more] of [
    [{ main: 'dist/src/functions/*.js' }, 'src/functions/a.ts', '', imported],
    [
      { main: 'build/app.js' },
      'code/app.ts',
      '',
      imported,
      { 'tsconfig.json': { compilerOptions: { rootDir: './code', outDir: './build/' } } },
    ],
    [
      { main: 'a.js', type: 'module' },
      'a.js',
      'import a from "a";\r\n',
      'import { setup } from "tracehop";\r\nsetup();\r\nimport a from "a";\r\n',
    ],
    [
      { main: 'a.mjs' },
      'a.mjs',
      'let setup;',
      "import { setup as setupTracehop } from 'tracehop';\nsetupTracehop();\nlet setup;",
    ],
    [
      { main: 'a.cjs', type: 'module' },
      'a.cjs',
      "#!/bin/node\n// Ours\n'use strict';\n/** A */\nlet a;",
      "#!/bin/node\n// Ours\n'use strict';\nrequire('tracehop').setup();\n/** A */\nlet a;",
    ],
    [
      { main: 'lib/a.js' },
      'lib/a.js',
      '',
      "require('../tracing.js');\n",
      { 'tracing.js': "require('tracehop').setup({ role: 'r' });" },
    ],
  ])
    assert.equal(
      String(written({ 'package.json': { ...manifest, dependencies }, [file]: before, ...more }, file)),
      after,
    );
});

test("a file's encoding, byte-order mark and line ends are kept", () => {
  const [before, after] = [NEW_APP['host.json'], String(written({}, 'host.json'))].map((text) =>
    text.replace('ours', 'café'),
  );
  for (const save of [
    (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    (text) => Buffer.from(text, 'latin1'),
    (text) => Buffer.from(text.replaceAll('    ', '\t').replace('logging', 'Logging')),
  ])
    assert.deepEqual(written({ 'host.json': save(before) }, 'host.json'), save(after));
});

test('a value is set in any JSON, however it is laid out, by adding to the text alone', () => {
  const object = fc.dictionary(fc.constantFrom('a', 'b', '}', '//'), fc.jsonValue({ maxDepth: 2 }), {
    noNullPrototype: true,
  });
  fc.assert(
    fc.property(object, object, fc.constantFrom(0, 2, '\t'), (outer, inner, indent) => {
      const before = JSON.stringify({ logging: inner, ...outer }, undefined, indent);
      const after = setJson(before, ['logging', 'logLevel', 'x'], 'None');
      const expected = JSON.parse(before);
      expected.logging.logLevel = { x: 'None' };
      assert.deepEqual(JSON.parse(after), expected);
      assert.equal(
        [...after].reduce(
          (rest, character) => (rest.startsWith(character) ? rest.slice(character.length) : rest),
          before,
        ),
        '',
      );
    }),
    SEEDED,
  );
  assert.equal(setJson('{\n  "a": 1, // one, \n}', ['b'], 2), '{\n  "a": 1, // one, \n  "b": 2,\n}');
});

test('a level goes where it counts, and Durable Functions keeps its tracking logs and gets its tracing', () => {
  const files = {
    'package.json': { ...NEW_APP['package.json'], dependencies: { ...dependencies, 'durable-functions': '3' } },
    'host.json': { logging: { applicationInsights: { logLevel: { default: 'Information' } } } },
    'src/functions/hello.js': "df.app.orchestration('fulfil', function* () {});",
  };
  has(JSON.parse(written(files, 'host.json')), {
    logging: { applicationInsights: { logLevel: { 'Host.Results': 'Error', 'Function.fulfil.User': 'Information' } } },
    extensions: { durableTask: { tracing: { distributedTracingEnabled: true, version: 'V2' } } },
  });
  assert.deepEqual(plan(files).left, []);
});

test('what would change what the app does is left, and listed', async () => {
  const host = JSON.stringify({
    ...HOST_JSON,
    extensions: { eventHubs: { initialOffsetOptions: { type: 'fromEnd' } } },
  });
  const { '.funcignore': _, ...files } = { ...NEW_APP, 'host.json': host };
  const cwd = folderWith(files);
  has(await tracehop(['init'], { cwd }), {
    code: 0,
    text: /Left for you to check:\n\n\[loses events] A consumer with no checkpoint/,
  });
  assert.deepEqual([read(cwd, 'host.json'), read(cwd, '.funcignore')], [host, '.tracehop/\n']);
});

test('a script that calls setup() is not made part of the app', () => {
  const { changes, left } = plan({ 'seed.js': "require('tracehop').setup();" });
  assert.deepEqual(changes, []);
  only(left, ({ what }) => /setup\(\) is called in seed\.js/.test(what));
});

test("where setup() cannot be added, or would stop the app from starting, the host's rows are left on", () => {
  for (const manifest of [
    { dependencies },
    { main: 'dist/made-somehow.js', dependencies },
    { main: 'src/index.js', dependencies: { ...dependencies, '@azure/functions': '4.5.0' } },
    { main: 'src/index.js', devDependencies: { '@azure/functions': '^3.5.0' } },
  ]) {
    const { changes, left } = plan({ 'package.json': manifest });
    assert.deepEqual(changes, []);
    only(left, ({ fix }) => /^Once setup\(\) is called: .*Host\.Results/.test(fix));
  }
});

const built = (build) => ({ 'package.json': { main: './build/index.js', scripts: { build }, dependencies } });
const BUILT_APP = { 'a.js': '', 'build/index.js': '', 'code/index.ts': '' };
const bundledBy = (options) => ({
  ...built('node tools/make.mjs'),
  'tools/make.mjs': `import { build } from 'esbuild';\nawait build({ bundle: true, platform: 'node', ${options} });`,
});

test('the setup line goes into the source of a built file, not into the file', () => {
  const extending = (compilerOptions) => ({
    ...built('tsc'),
    'tsconfig.json': { extends: ['@tsconfig/node20', './config/base'] },
    'node_modules/@tsconfig/node20/tsconfig.json': {},
    'config/base.json': { compilerOptions },
  });
  for (const files of [
    built('rimraf build && esbuild code/index.ts --bundle --platform=node --outfile=build/index.js'),
    built('esbuild a.js --outdir=public; ncc build "./code/index.ts" -o build/'),
    built('rollup -c a.js -i code/*.ts -o build/index.js'),
    extending({ outDir: '../build', rootDir: '../code' }),
    extending({ outDir: '${configDir}/build', rootDir: '${configDir}/code' }),
    {
      ...built('tsc -p tsconfig.build.json'),
      'tsconfig.json': { compilerOptions: { noEmit: true } },
      'tsconfig.build.json': { compilerOptions: { outDir: 'build' }, include: ['code'] },
      'build/index.js': "require('tracehop').setup(); // Left by an earlier edit of the output",
    },
    bundledBy("entryPoints: ['./code/index.ts'], outfile: 'build/index.js'"),
    bundledBy("entryPoints: ['code/*.ts'], outdir: 'build'"),
  ])
    assert.equal(plan({ ...BUILT_APP, ...files }).changes[0]?.file, 'code/index.ts', JSON.stringify(files));
});

test('where setup() would not surely run, nothing is changed', () => {
  const entry = (text, more) => ({ 'src/index.js': text, 'src/tracing.js': "require('tracehop').setup();", ...more });
  for (const files of [
    bundledBy('entryPoints: await entries(), outdir'),
    built('make'),
    { ...built('tsc'), 'tsconfig.json': { extends: '@tsconfig/not-installed' } },
    { 'package.json': { main: 'lib/a.js', scripts: { build: 'babel code -d lib' }, dependencies }, 'lib/a.js': '' },
    entry("if (process.env.TRACE) require('./tracing');"),
    entry("exports.start = () => require('tracehop').setup();"),
    entry('require(process.env.TRACING);'),
    {
      'package.json': { main: 'dist/main.js', dependencies },
      'main.ts': "import { Options } from './tracing';\nlet options: Options;",
      'tracing.ts': "import { setup } from 'tracehop';\nsetup();\nexport interface Options {}",
    },
  ])
    assert.deepEqual(plan({ ...BUILT_APP, ...files }).changes, [], JSON.stringify(files));
});

test('after a build that cannot be read, setup() in the built file lets host.json be changed', () => {
  const compiled = 'const tracehop_1 = require("tracehop");\n(0, tracehop_1.setup)();';
  const files = { ...built('make'), 'build/index.js': 'require("./tracing");', 'build/tracing.js': compiled };
  assert.deepEqual(
    plan(files).changes.map(({ file }) => file),
    ['.funcignore', 'host.json'],
  );
});

for (const [name, type, nearer, text] of [
  ['an import in a comment', undefined, undefined, '/*\nimport old from "old";\n*/\nmodule.exports = 1;'],
  ['an import in a template', undefined, undefined, 'module.exports = `\nimport old from "old";`;'],
  ['a nearer package.json of CommonJS', 'module', {}, 'module.exports = 1;'],
  ['a nearer package.json of modules', 'commonjs', { type: 'module' }, 'globalThis.a = 1;'],
  [
    'a statement on the line of a directive',
    undefined,
    undefined,
    "'use strict'; const {\n  a\n} = {};\nif (function () { return this; }()) throw 1;",
  ],
  ['nothing but a comment', undefined, undefined, '// @ts-check'],
])
  test(`an entry file with ${name} still loads, and calls setup()`, () => {
    const files = {
      'package.json': { main: 'src/index.js', type, dependencies },
      ...(nearer && { 'src/package.json': nearer }),
      'src/index.js': text,
    };
    const cwd = folderWith({
      ...files,
      'src/index.js': written(files, 'src/index.js'),
      'node_modules/tracehop/index.js': "exports.setup = () => console.log('called');",
    });
    assert.equal(String(execFileSync(process.execPath, ['src/index.js'], { cwd })), 'called\n');
  });

test('setup() goes below the lines that fill process.env', () => {
  const [required, imported] = ["require('tracehop').setup();\n", "import { setup } from 'tracehop';\nsetup();\n"];
  for (const [file, above, below] of [
    ['a.js', "require('dotenv').config(); // Ours\n", '// The app\nlet a;'],
    ['a.js', "process.env.TRACEHOP_ROLE ??= 'shop'\n", ''],
    ['a.js', "const path = require('path');\nif (!process.env.CI) require('./load-env');\n\n", 'let a;'],
    ['a.js', "const { config } = require('dotenv');\nlet a;\nconfig();\n", 'let b;'],
    ['a.js', 'try { process.loadEnvFile(); } catch {}\n', 'let a;'],
    ['a.js', '', "require('envelope');\nconst a = process.env.A;\nfunction f() { process.env.A = a; }"],
    ['a.ts', "import 'dotenv/config';\n", "import './fn';"],
    ['a.mjs', "import dotenv from 'dotenv';\nimport './fn.js';\ndotenv.config();\n", 'let a;'],
  ])
    assert.equal(
      String(written({ 'package.json': { main: file, dependencies }, [file]: above + below }, file)),
      above + (file === 'a.js' ? required : imported) + below,
    );
});

test('packages are found as Node finds them, in any folder above the app', () => {
  const library = (folder, version) => ({ [`${folder}node_modules/@azure/functions/package.json`]: { version } });
  const inMonorepo = (files) => {
    const manifest = { main: 'a.js', dependencies: { ...dependencies, '@azure/functions': '^4.0.0' } };
    const app = { 'apps/a/package.json': manifest, 'apps/a/host.json': HOST_JSON, 'apps/a/a.js': '' };
    return planChanges(join(folderWith({ ...app, 'node_modules/tracehop/package.json': {}, ...files }), 'apps/a'));
  };
  has(inMonorepo(library('', '4.17.1')), { declined: undefined, left: [] });
  has(inMonorepo({ ...library('', '4.17.1'), ...library('apps/a/', '4.5.0') }), { declined: /4\.11 or later/ });
  has(only(inMonorepo({ ...library('', '4.16.0'), ...library('apps/a/', '4.17.1') }).left), { what: /a copy of/ });
});

const esbuild = (flags) => built(`esbuild code/index.ts --bundle ${flags} --outfile=build/index.js`);
const esbuildScript = (options) => bundledBy(`entryPoints: ['code/index.ts'], outfile: 'build/index.js', ${options}`);
const ESM = '--platform=node --format=esm --external:@azure/functions';

test('an esbuild bundle that tracehop would break is left alone, and the doctor says why', async () => {
  for (const [files, harm] of [
    [esbuild(ESM), 'stops start-up'],
    [esbuild('--external:@azure/functions'), 'stops start-up'],
    [esbuildScript("format: 'esm', external: ['@azure/functions']"), 'stops start-up'],
    [esbuildScript("format: 'esm', external: Object.keys(dependencies)"), 'note'],
    [esbuild('--format=esm --packages=external')],
    [esbuildScript("format: 'esm', external: [...others, 'tracehop']")],
    [esbuildScript("format: 'esm', banner: { js: 'const require = make();' }")],
    [built('esbuild a.js --bundle --format=esm --outdir=public; ncc build code/index.ts -o build')],
  ]) {
    const { changes, left } = plan({ ...BUILT_APP, ...files });
    const found = left.find(({ what }) => what.includes('esbuild'));
    assert.deepEqual([changes.length === 0, found?.harm], [Boolean(harm), harm], JSON.stringify(files));
  }
  const cwd = folderWith({ ...NEW_APP, ...esbuild(ESM), 'code/index.ts': "require('tracehop').setup();" });
  has(await tracehop(['doctor'], { cwd }), { code: 1, text: /\[stops start-up].*\n.*--external:tracehop/ });
});

const [advice] = plan({ ...BUILT_APP, ...esbuild(ESM) }).left.flatMap(({ fix }) => /--banner.*/.exec(fix) ?? []);
for (const [name, type, flags] of [
  ['CommonJS', 'commonjs', '--platform=node --external:@azure/functions'],
  ['an ES module without tracehop', 'module', `${ESM} --external:tracehop`],
  ['an ES module with the banner that is advised', 'module', `${ESM} ${advice}`],
])
  test(`an app that is bundled as ${name} builds after init, and is traced`, async () => {
    const manifest = { ...esbuild(`--minify --log-level=error ${flags}`)['package.json'], type };
    const cwd = folderWith({
      'package.json': manifest,
      'host.json': HOST_JSON,
      'code/index.ts': "import { app } from '@azure/functions';\napp.http('hello', { handler: () => ({}) });",
      'run.mjs': `import { startTestApp } from 'tracehop/testing';
        const app = await startTestApp(() => import('./build/index.js'));
        console.log((await app.request('/api/hello')).rows.map(({ name }) => name));`,
    });
    mkdirSync(join(cwd, 'node_modules'));
    symlinkSync(ROOT, join(cwd, 'node_modules/tracehop'), 'junction');
    symlinkSync(join(ROOT, 'node_modules/@azure'), join(cwd, 'node_modules/@azure'), 'junction');
    has(await tracehop(['init'], { cwd }), { code: 0, text: /Changed code\/index\.ts/ });
    const env = { ...ENV, PATH: join(ROOT, 'node_modules/.bin') + delimiter + process.env.PATH };
    execSync(manifest.scripts.build, { cwd, env });
    assert.match(String(execFileSync(process.execPath, ['run.mjs'], { cwd, env })), /hello/);
  });

test('an entry file that does not parse is named, and nothing is changed', async () => {
  const cwd = folderWith({ ...NEW_APP, 'src/index.js': 'const {\n' });
  has(await tracehop(['init'], { cwd }), { code: 1, text: /src\/index\.js cannot be changed: .*\(2:0\)/ });
  assert.deepEqual([read(cwd, 'src/index.js'), read(cwd, 'host.json')], ['const {\n', NEW_APP['host.json']]);
});

test('a host.json that cannot be edited is named and left as it was, and a folder with no app is not touched', async () => {
  const cwd = folderWith({ ...NEW_APP, 'host.json': "{\n version: '2.0' }" });
  has(await tracehop(['init'], { cwd }), { code: 1, text: /host\.json cannot be changed: line 2 is not JSON/ });
  assert.equal(read(cwd, 'host.json'), "{\n version: '2.0' }");
  const empty = folderWith();
  has(await tracehop(['init', empty]), { code: 1, text: /is not a Functions app/ });
  assert.ok(!existsSync(join(empty, '.funcignore')));
});
