import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { cloudEvent, folderWith, ROOT } from '../support/basics.mjs';
import { runFolder, runGateway, SAMPLE } from '../support/stack.mjs';

const folder = folderWith();
execFileSync(process.execPath, ['scripts/package.mjs', folder], { cwd: ROOT });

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
  assert.match(readFileSync(join(folder, 'third-party-licenses.txt'), 'utf8'), /^@azure\/core-rest-pipeline /m);
});

test('from that folder every function registers, and an event passes every hop', async (t) => {
  writeFileSync(join(folder, 'local.settings.json'), JSON.stringify({ Values: SAMPLE }));
  const app = await runFolder(folder);
  t.after(app.stop);
  const sources = readdirSync(join(ROOT, 'functions')).filter((name) => name.endsWith('.ts'));
  const text = sources.map((name) => readFileSync(join(ROOT, 'functions', name), 'utf8')).join('\n');
  assert.deepEqual(
    (await app.host.app()).functions.map(({ name }) => name).sort(),
    [...text.matchAll(/^app\.\w+\(\s*'(\w+)'/gm)].map(([, name]) => name).sort(),
  );
  await app.whole((await app.call('/api/events', { json: cloudEvent() })).body.traceId, 3);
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
