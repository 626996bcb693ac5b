import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { RowStore } from '../../dist/local/ingestion/row-store.js';
import { CLI, folderWith, has } from '../support/basics.mjs';
import { serving } from '../support/command.mjs';
import { apiJson, azJson, portalCsv } from '../support/exports.mjs';
import { ANSWERS } from './query-api.mjs';
import { command, scopes } from './workspace-api.mjs';

/** What the released gateway wrote about two events: `order-1` was stored, and `order-2` is a dead letter. */
const RELEASED = readFileSync(new URL('released-rows.jsonl', import.meta.url), 'utf8');
const ROWS = RELEASED.trim()
  .split('\n')
  .map((line) => JSON.parse(line));
const [WORKSPACE, FORBIDDEN] = ['1', '2'].map((digit) => `${digit.repeat(8)}-1111-4111-8111-111111111111`);

const folder = folderWith({
  '.tracehop/rows.jsonl': RELEASED,
  'portal.csv': portalCsv(ROWS, { locale: 'de-DE' }),
  'workspace.json': azJson(ROWS),
  'resource.json': apiJson(ROWS),
});
const justNow = ROWS.map((row) => ({ ...row, time: row.time - ROWS[0].time + Date.now() - 3_600_000 }));
scopes[WORKSPACE] = { rows: justNow };
scopes[FORBIDDEN] = { answers: Array(9).fill(ANSWERS.noRole) };

const run = (...args) => command(args, folder);

test('trace gives one answer from the released data folder, from exports of it and from a workspace', async () => {
  const ask = async (...source) => JSON.parse((await run('trace', 'order-2', '--json', ...source)).stdout);
  const local = await ask();
  has(local, { state: 'stopped', findings: { 0: { function: 'route', eventId: 'order-2', reason: /orderId/ } } });
  for (const file of ['portal.csv', 'workspace.json', 'resource.json'])
    assert.deepEqual(await ask('--file', file), local);
  assert.deepEqual(await ask('--workspace', WORKSPACE), local);
});

test('a stack keeps every row of the released data folder', () => {
  const path = join(folderWith({ 'rows.jsonl': RELEASED }), 'rows.jsonl');
  new RowStore(path).close();
  assert.deepEqual(readFileSync(path, 'utf8').split('\n').sort(), RELEASED.split('\n').sort());
});

test('trace and view name a missing role in one line', async () => {
  for (const command of ['trace', 'view'])
    assert.match((await run(command, 'order-2', '--workspace', FORBIDDEN)).stderr, /^tracehop: You may not read .*\n$/);
});

test('view serves an export, and nothing that writes', async (t) => {
  const view = await serving(t, [process.execPath, CLI, 'view', 'order 2', '--file', 'portal.csv'], { cwd: folder });
  assert.match(view.text, /^viewer http:\/\/127\.0\.0\.1:\d+\/_tracehop\/#orders\?q=order%202$/m);
  const get = async (path) => (await fetch(`${view.origin}/_tracehop/api/${path}`)).json();
  assert.deepEqual(await get('about'), { source: 'portal.csv', live: false, local: false });
  assert.match((await get('trace?id=order-2'))[0].verdict.lines.join(), /dead letter/);
  assert.equal((await fetch(`${view.origin}/_tracehop/faults`, { method: 'PUT', body: '{}' })).status, 404);

  const second = await run('view', '--port', new URL(view.origin).port);
  assert.match(second.text, /Port \d+ is in use/);
  assert.equal(await view.interrupt(), 0);
});
