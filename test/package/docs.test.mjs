import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { globSync } from 'tinyglobby';
import { SETTING_NAMES } from '../../dist/shared/telemetry/config/settings.js';
import { MEASUREMENT, PROPERTY } from '../../dist/shared/rows/schema.js';
import { CLI, ROOT } from '../support/basics.mjs';
import { SAMPLE } from '../support/stack.mjs';

const pages = new Map(
  globSync(['README.md', 'docs/**/*.md', 'examples/*/README.md'], { cwd: ROOT, absolute: true }).map((path) => [
    join(path),
    readFileSync(path, 'utf8'),
  ]),
);
const page = (name) => pages.get(join(ROOT, 'docs', name));

test('the code in the docs compiles', () => {
  const folder = join(ROOT, '.tools/docs');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const blocks = [...[...pages.values()].join('\n').matchAll(/^```ts\n([^]*?)^```/gm)];
  assert.ok(blocks.length > 5);
  blocks.forEach(([, code], n) => writeFileSync(join(folder, `${n}.ts`), code));
  const [, transport] = /^```typescript\n(\/\/ shared\/transports\/[^]*?)^```/m.exec(page('contributing.md'));
  writeFileSync(
    join(folder, 'transport.ts'),
    transport.replaceAll(" '../", " '../../dist/shared/transports/").replaceAll('transports/../', ''),
  );
  writeFileSync(
    join(folder, 'tsconfig.json'),
    JSON.stringify({
      extends: '../../examples/tsconfig.json',
      compilerOptions: { rootDir: '../..', noEmit: true },
      include: ['*.ts'],
    }),
  );
  const { status, stdout } = spawnSync(
    process.execPath,
    [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', folder],
    { encoding: 'utf8' },
  );
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});

/** The pages written by hand. */
const manual = [...pages].flatMap(([path, text]) => (dirname(path).endsWith('api') ? [] : text)).join('\n');

/** Fails for each name that the text does not have as code, and for an empty list, which would prove nothing. */
function assertNamed(text, names) {
  assert.ok(names.length > 0);
  const spans = text.replace(/^```[^]*?^```/gm, '').match(/`[^`\n]+`/g);
  const isNamed = (name) => spans.some((span) => span.replace(/[`?[\]]/g, ' ').includes(` ${name} `));
  assert.deepEqual(
    names.filter((name) => !isNamed(name)),
    [],
  );
}

/** As GitHub makes them: a repeated heading gets a number. */
function anchors(text) {
  const names = text
    .replace(/^```[^]*?^```/gm, '')
    .match(/^#+ .*/gm)
    .map((line) =>
      line
        .toLowerCase()
        .replace(/^#+ |[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  return names.map((name, at) => {
    const earlier = names.slice(0, at).filter((one) => one === name).length;
    return earlier ? `${name}-${earlier}` : name;
  });
}

test('every link leads to a file, and to a heading in it', () => {
  const leadsSomewhere = (target, anchor) =>
    existsSync(target) && (!anchor || anchors(pages.get(target)).includes(anchor));
  const broken = [...pages].flatMap(([path, text]) =>
    [...text.matchAll(/]\(([^)#: ]*)(?:#([\w-]+))?\)/g)]
      .filter(([, file, anchor]) => !leadsSomewhere(file ? join(dirname(path), file) : path, anchor))
      .map(([link]) => `${path}: ${link}`),
  );
  assert.deepEqual(broken, []);
});

test('the index lists every page', () => {
  const names = globSync('**/*.md', { cwd: join(ROOT, 'docs'), ignore: ['README.md'] });
  assert.deepEqual(
    names.filter((name) => !page('README.md').includes(`](${name})`)),
    [],
  );
});

test('the reference has every option of setup()', () => {
  const members = (type) => {
    const [entry] = new RegExp(`^### \`${type}\`\\n[^]*?^#`, 'm').exec(page('api/tracehop.md'));
    return [...entry.matchAll(/^\| `(\w+)/gm)].map(([, name]) => name);
  };
  assertNamed(page('reference.md'), [
    ...members('SetupOptions').filter((name) => name !== 'sampling'),
    ...members('SamplingOptions').map((name) => `sampling.${name}`),
  ]);
});

test('the manual has every setting', () => {
  const gateway = readFileSync(join(ROOT, 'functions/gateway/settings.ts'), 'utf8').match(/\bGATEWAY_[A-Z_]+/g);
  const sample = Object.keys(SAMPLE).filter((name) => name !== 'FUNCTIONS_WORKER_RUNTIME');
  assertNamed(manual, SETTING_NAMES);
  assertNamed(page('gateway/reference.md'), [...gateway, ...sample]);
});

const help = execFileSync(process.execPath, [CLI, '--help'], { encoding: 'utf8' });
const [ownHelp, gatewayHelp] = help.split(/^The event gateway$/m);
const commandsIn = (text) => text.match(/^tracehop(?: [a-z]+)+/gm);

test('the reference has every command', () => assertNamed(page('reference.md'), commandsIn(ownHelp)));

test("the gateway's commands have a heading of their own in --help, and are in its reference", () =>
  assertNamed(page('gateway/reference.md'), commandsIn(gatewayHelp)));

test("the gateway's page has every route", () => {
  const routes = globSync('functions/*.ts', { cwd: ROOT, absolute: true }).flatMap((path) =>
    [...readFileSync(path, 'utf8').matchAll(/method: '(\w+)',\s+route: '([^']+)'/g)].map(
      ([, method, route]) => `${method} /api/${route}`,
    ),
  );
  assertNamed(page('gateway/reference.md'), routes);
});

test("the local stack's page has every route", () => {
  const source = globSync('local/**/*.ts', { cwd: ROOT, absolute: true }).map((path) => readFileSync(path, 'utf8'));
  const paths = [...source.join().matchAll(/pattern: \/\^\S+ ((?:\\\/[\w-]+)+)/g)].map(([, path]) =>
    path.replaceAll('\\', ''),
  );
  assert.ok(paths.length > 0);
  assert.deepEqual(
    paths.filter((path) => !page('local-stack.md').includes(` ${path}`)),
    [],
  );
});

test('the page on rows has every property and measurement of the schema', () =>
  assertNamed(page('rows.md'), Object.values({ ...PROPERTY, ...MEASUREMENT })));
