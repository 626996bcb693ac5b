import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { folderSource } from '../../dist/cli/sources/local.js';
import { matcher } from '../../dist/shared/internal/sources.js';
import { folderWith, SEEDED } from '../support/basics.mjs';
import { orderRows, OTHER, TRACE } from './order-rows.mjs';

const ROWS = orderRows(Date.now() - 3_600_000);
const lines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const folderOf = (rows) => folderWith({ 'rows.jsonl': lines(rows) });
const indexes = ({ rows }) => rows.map((row) => ROWS.findIndex(({ time }) => time === row.time));

const SELECTIONS = [
  ['search', [['order-1'], 'exact'], [0, 1, 3, 4, 5]],
  ['search', [['ORDER-1'], 'part'], [0, 1, 3, 4, 5, 7]],
  ['search', [['café 1'], 'exact'], [0]],
  ['search', [['a b'], 'exact'], [0]],
  ['search', [['GRÖ'], 'part'], [3]],
  ['search', [[OTHER], 'exact'], [2, 6]],
  ['search', [[''], 'part'], []],
  ['traces', [[TRACE]], [0, 1, 2, 3, 4, 5]],
  ['traces', [[]], []],
  ['hostRows', [['i-1']], [6]],
  ['recent', [2], [6, 7]],
];
const source = folderSource(folderOf(ROWS));
for (const [method, args, expected] of SELECTIONS)
  test(`${method} ${JSON.stringify(args)}`, async () =>
    assert.deepEqual(indexes(await source[method](...args)), expected));

test('a search that reaches its limit gives the newest rows, and says so', async () => {
  const found = await source.search(['order-1'], 'exact', 2);
  assert.deepEqual([indexes(found), found.notes], [[4, 5], ['More than 2 rows match. Only the newest were read.']]);
});

test("finds a batch's marker by a trace that it lists", async () => {
  const marker = { ...ROWS[6], properties: { 'tracehop.traces': `${'d'.repeat(32)},${TRACE}` } };
  assert.deepEqual((await folderSource(folderOf([marker])).search([TRACE], 'exact')).rows, [marker]);
});

test("finds the host's log of an invocation in its OpenTelemetry mode", async () => {
  const log = { ...ROWS[6], properties: { invocationId: 'i-1', EventName: 'FunctionCompleted' } };
  assert.deepEqual((await folderSource(folderOf([ROWS[0], log])).hostRows(['i-1'])).rows, [log]);
});

test('--since bounds searches and lists, and not a trace', async () => {
  const recent = folderSource(folderOf(ROWS), 60_000);
  const selections = [recent.search(['order-1'], 'exact'), recent.recent(5), recent.traces([OTHER])];
  assert.deepEqual((await Promise.all(selections)).map(indexes), [[], [], [6]]);
});

test('reads rows that arrive later, but not half of one', async () => {
  const folder = folderWith();
  const live = folderSource(folder);
  assert.deepEqual(indexes(await live.traces([TRACE])), []);
  const text = lines(ROWS.slice(0, 2));
  appendFileSync(join(folder, 'rows.jsonl'), text.slice(0, -20));
  assert.deepEqual(indexes(await live.traces([TRACE])), [0]);
  appendFileSync(join(folder, 'rows.jsonl'), text.slice(-20));
  assert.deepEqual(indexes(await live.traces([TRACE])), [0, 1]);
});

test('reads every row of a file of many chunks, one longer than a chunk too', async () => {
  const rows = Array.from({ length: 3000 }, (_, n) => ({
    ...ROWS[3],
    name: 'é'.repeat(n === 1500 ? 1_200_000 : n % 700),
  }));
  const large = folderSource(folderOf(rows));
  assert.deepEqual((await large.traces([TRACE])).rows, rows);
  assert.equal((await large.search(['ORDER-1'], 'part')).rows.length, 3000);
});

test('a search of the file finds what a test of every row finds', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aAk1-._ "\\/%+éÉ\n😀'), minLength: 1, maxLength: 5 });
  const check = async (values, others, match) => {
    const rows = values.flatMap((value) => [
      { kind: 'log', name: 'n', time: 1, properties: { value } },
      { kind: 'request', name: 'n', time: 1, url: `/x/${encodeURIComponent(value)}`, properties: {} },
    ]);
    const texts = [values[0], ...others];
    assert.deepEqual(
      (await folderSource(folderOf(rows)).search(texts, match)).rows,
      rows.filter(matcher(texts, match)),
    );
  };
  const texts = fc.array(text, { minLength: 1, maxLength: 12 });
  return fc.assert(fc.asyncProperty(texts, texts, fc.constantFrom('exact', 'part'), check), SEEDED);
});
