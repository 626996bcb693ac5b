import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { globSync } from 'tinyglobby';
import { cloudEvent, folderWith, ROOT, until } from '../support/basics.mjs';
import { runFolder, runGateway, SAMPLE } from '../support/stack.mjs';

const folder = folderWith();
execFileSync(process.execPath, ['scripts/package.mjs', folder], { cwd: ROOT });

test('every package that the shipped code loads is installed with it, or is a peer', () => {
  const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const sources = globSync('{shared,local,cli,functions}/**/*.ts', {
    cwd: ROOT,
    ignore: ['**/*.d.ts', 'cli/viewer/page', 'shared/telemetry/export/thread'],
  });
  const { metafile } = buildSync({
    absWorkingDir: ROOT,
    entryPoints: [...sources, 'shared/library.ts', 'shared/eventgrid.ts'].map(
      (source) => `dist/${source.replace(/ts$/, 'js')}`,
    ),
    bundle: true,
    platform: 'node',
    external: ['*'],
    outdir: 'unwritten',
    write: false,
    metafile: true,
  });
  const loaded = Object.values(metafile.inputs)
    .flatMap(({ imports }) => imports)
    .filter(({ path }) => !isBuiltin(path))
    .flatMap(({ path }) => /^(?:@[^/]+\/)?\w[^/]*/.exec(path) ?? []);
  // The worker provides `@azure/functions-core`.
  const provided = ['tracehop', '@azure/functions-core', ...Object.keys(peerDependencies)];
  assert.deepEqual([...new Set(loaded)].filter((name) => !provided.includes(name)).sort(), Object.keys(dependencies));
});

test('the folder to publish is one bundle, under 15 MB and 50 files, with no tool, source or local setting', () => {
  const sizes = readdirSync(folder, { recursive: true })
    .map((name) => statSync(join(folder, name)))
    .flatMap((entry) => (entry.isFile() ? entry.size : []));
  assert.ok(sizes.length < 50 && sizes.reduce((sum, size) => sum + size) < 15e6, `${sizes}`);
  assert.deepEqual(readdirSync(join(folder, 'dist'), { recursive: true }), [
    'functions',
    join('functions', 'index.js'),
  ]);
  assert.deepEqual(
    readdirSync(folder).filter((name) => /^(?:node_modules|local\.settings|test|shared|cli)/.test(name)),
    [],
  );
  const licenses = readFileSync(join(folder, 'third-party-licenses.txt'), 'utf8');
  for (const name of ['@azure/core-rest-pipeline', 'ajv', 'zod']) assert.ok(licenses.includes(`\n${name} `), name);
});

test('from that folder every function registers, and an event passes every hop', async (t) => {
  writeFileSync(join(folder, 'local.settings.json'), JSON.stringify({ Values: SAMPLE }));
  const app = await runFolder(folder, { GATEWAY_STORAGE_TIMEOUT_SECONDS: '200' });
  t.after(app.stop);
  await app.storage.start();
  const sources = readdirSync(join(ROOT, 'functions')).filter((name) => name.endsWith('.ts'));
  const text = sources.map((name) => readFileSync(join(ROOT, 'functions', name), 'utf8')).join('\n');
  assert.deepEqual(
    (await app.host.app()).functions.map(({ name }) => name).sort(),
    [...text.matchAll(/^app\.\w+\(\s*'(\w+)'/gm)].map(([, name]) => name).sort(),
  );
  const { status, text: answer, body } = await app.call('/api/events', { json: cloudEvent() });
  assert.equal(status, 202, answer);
  // Each hop loads its client at the first event, which takes long on a busy machine. The wait for rows begins after it.
  await until(async () => {
    const entry = await app.call(`/api/events/${body.events[0].id}`);
    assert.equal(entry.body.status, 'stored', [entry.text, ...app.output].join('\n'));
    return true;
  }, 90);
  await app.whole(body.traceId, 3, 60);
});

test('with the whole of applicationinsights as its exporter, the gateway gives the same one trace', async (t) => {
  const gateway = await runGateway({ TRACEHOP_EXPORTER: 'applicationinsights' });
  t.after(gateway.stop);
  const event = cloudEvent();
  const { traceId } = (await gateway.post(event)).body;
  await gateway.reaches(event.id, 'stored');
  await gateway.whole(traceId, 3);
  assert.deepEqual(
    gateway.output.filter((line) => line.startsWith('tracehop:')),
    [],
  );
});
