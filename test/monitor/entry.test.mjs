import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { CLI, ENV, folderWith, has, only, ROOT, until } from '../support/basics.mjs';

const require = createRequire(import.meta.url);

test('wrong options are listed', () => {
  const { monitor } = require('tracehop/monitor');
  assert.throws(() => monitor({ onalert() {}, since: 'long' }), /did you mean "onAlert"[^]*since of monitor\(\) must/);
  assert.throws(() => monitor(() => undefined), /must be an object, such as \{ onAlert \}/);
});

test('with no workspace, a run fails and names the setting', async () => {
  const load = () => {
    require('tracehop').setup();
    require('tracehop/monitor').monitor();
  };
  const app = await startTestApp(load, { TRACEHOP_MONITOR_WORKSPACE: '' });
  const { error, rows } = await app.invoke('tracehopMonitor');
  assert.match(error.message, /Set TRACEHOP_MONITOR_WORKSPACE/);
  has(only(rows, 'tracehopMonitor'), { success: false });
});

test('no app loads the analysis or an Azure client as it starts', () => {
  const script = `require('tracehop'); require('tracehop/monitor'); console.log(Object.keys(require.cache).join('\\n'))`;
  const files = execFileSync(process.execPath, ['-e', script], { cwd: ROOT, encoding: 'utf8' }).trim().split('\n');
  assert.ok(files.some((file) => /monitor.index/.test(file)));
  const ours = files.filter((file) => !file.includes('node_modules'));
  assert.ok(ours.every((file) => !readFileSync(file, 'utf8').includes('Analyser')));
  assert.doesNotMatch(files.join(), /shared.analysis|@azure.(?:identity|storage|monitor)/);
});

test('dev shows a wrong option as its message alone', async (t) => {
  const source = `require(${JSON.stringify(require.resolve('tracehop/monitor'))}).monitor({ since: 1 });`;
  const cwd = folderWith({ 'package.json': { main: 'app.js' }, 'app.js': source });
  const child = spawn(process.execPath, [CLI, 'dev'], { cwd, env: { ...ENV, PORT: '0' } });
  t.after(() => child.kill());
  let text = '';
  child.stdout.on('data', (chunk) => (text += chunk));
  await until(() => /cannot load.*\ntracehop cannot start:\n.*since/.test(text));
  writeFileSync(join(cwd, 'package.json'), '{ "main": "absent.js" }');
  await until(() => /cannot load.*\nNo file matches/.test(text));
  assert.doesNotMatch(text, /^ +at /m);
});
