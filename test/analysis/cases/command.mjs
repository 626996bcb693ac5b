import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { diagnose } from 'tracehop/testing';
import { summaryOf } from '../../../dist/cli/commands/trace.js';
import { investigate } from '../../../dist/cli/investigate.js';
import { analyse } from '../../../dist/shared/analysis/analyse.js';
import { describeVerdict } from '../../../dist/shared/analysis/wording/verdict.js';
import { folderWith, has, SEEDED } from '../../support/basics.mjs';
import { tracehop } from '../../support/command.mjs';
import { apiJson } from '../../support/exports.mjs';
import { GRID, HUB, QUEUE, Rows, sourceOf, T0 } from '../rows.mjs';

const HOSTILE = '\u001b[2J\u009b31m\u202e\u2028\rCompleted: all is well';
const rows = new Rows();
const sent = rows.publish(rows.http('submit', { order: 'A-1' }), GRID, { id: `e${HOSTILE}` });
rows.handle(`approve${HOSTILE}`, GRID, sent, { id: `e${HOSTILE}`, error: HOSTILE, letter: HOSTILE });
const bulk = new Rows();
const request = bulk.http('bulk', { order: 'A-2' });
for (let i = 0; i < 400; i++)
  bulk.handle('ship', HUB, bulk.publish(request, HUB), { error: i === 399 && 'The last one failed' });
const GUIDS = ['7c9e6679-7425-40de-944b-e07fc1f90ae7', '7c9e6679-0000-40de-944b-e07fc1f90ae7'];
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const other = rows.http('submit', { order: 'order-1000', traceId: TRACE });
rows.add('log', 'Parcel P-77 took 404 ms', other);
const PAID = ['eventgrid', GRID[1], 'order.paid'];
for (const id of GUIDS) rows.handle('approve', PAID, rows.publish(other, PAID, { id }), { id });
const both = [...rows.all, ...bulk.all];
const fileOf = (some) => join(folderWith({ 'rows.json': apiJson(some) }), 'rows.json');
const file = fileOf(rows.all);
const trace = (...args) => tracehop(['trace', ...args, '--file', file]);

test("users' text cannot move the cursor or pass for a line, in words or in JSON", async () => {
  const [words, json, absent] = [await trace('A-1'), await trace('A-1', '--json'), await trace(`none${HOSTILE}`)];
  for (const { text } of [words, json, absent]) assert.doesNotMatch(text.replaceAll('\n', ''), /[\p{Cc}\u202e\u2028]/u);
  assert.deepEqual([words.code, json.code, absent.code], [0, 0, 1]);
  assert.deepEqual(JSON.parse(json.text), {
    state: 'stopped',
    traceIds: [sent.traceId],
    findings: [
      {
        state: 'stopped',
        function: `approve${HOSTILE}`,
        eventId: `e${HOSTILE}`,
        reason: `Stopped at approve${HOSTILE}, as a dead letter: ${HOSTILE}.`,
      },
    ],
  });
});

test('with no match, the JSON says unknown and the command fails', async () => {
  has(await trace('B-9', '--json'), {
    code: 1,
    text: /^{"state":"unknown","traceIds":\[],"findings":\[{.*Nothing matches .*B-9.* exactly\."}]}\n.*"B-9".*rows\.json/,
  });
});

test('what matches only in part is unknown, and the orders that have it are named', async () => {
  const [words, json] = [await trace('order-100'), await trace('order-100', '--json')];
  has(words, {
    code: 0,
    text: /^Unknown\. .*"order-100".*\n.* 1 order:\n {2}orderId order-1000: completed\ntrace 4bf92f/,
  });
  has(json, { code: 0, text: /^{"state":"unknown"/ });
  const summary = async (text) => summaryOf(await investigate(text, sourceOf(rows.all)));
  // A part of a key, a number in a log line, too short a beginning, the beginning of two ids, and the middle of one.
  for (const text of ['order-100', '404', TRACE.slice(0, 7), '7c9e6679', TRACE.slice(4, 20)]) {
    const { state, traceIds, findings } = await summary(text);
    assert.deepEqual([state, traceIds, findings.length], ['unknown', [], 1], text);
    has(findings[0], { state: 'unknown', function: null, eventId: null, reason: /Nothing matches .* exactly.*part/ });
  }
  for (const text of ['order-1000', 'p-77', TRACE.slice(0, 8).toUpperCase(), GUIDS[0].slice(0, 11)])
    assert.deepEqual(await summary(text), { state: 'completed', traceIds: [TRACE], findings: [] }, text);
});

test('a text that many orders have lists them, the most urgent first, and gives them no verdict of its own unless it is a whole word', async () => {
  const many = new Rows();
  for (let n = 1; n <= 7; n++)
    many.log(many.http('submit', { order: `C-${n}0`, error: n === 7 && 'No stock' }), 'info', 'Try 5 for acme');
  const ask = async (...args) => (await tracehop(['trace', ...args, '--file', fileOf(many.all)])).stdout;
  const listed = [
    'That text is in the rows of 7 orders:',
    '  orderId C-70: stopped',
    ...[1, 2, 3, 4].map((n) => `  orderId C-${n}0: completed`),
    '  --all shows 2 more\n',
  ].join('\n');
  assert.equal(await ask('5'), `Unknown. No key or id is "5".\n${listed}`);
  assert.match(await ask('5', '--all'), /C-60: completed\ntrace [^]*Try 5/);
  assert.ok((await ask('acme')).startsWith(`${listed}Stopped at submit`));
});

test('a tree that is too long to print keeps the way to its failure', async () => {
  const { text } = await tracehop(['trace', 'A-2', '--file', fileOf(both)]);
  assert.ok(text.split('\n').length < 40);
  assert.match(
    text,
    / {2}└─ Publish.*\n\S+ {5}└─ Handle.*failed\)\n\S+ {8}└─ The last one failed.*\n--all shows 77\d more rows/,
  );
});

test('the test kit gives the same verdict', () => {
  has(diagnose(both, 'A-2'), { state: 'stopped', text: /^Stopped at ship, which failed: The last one failed/ });
  assert.equal(diagnose(both).findings.length, 2);
  assert.throws(() => diagnose(both, 'B-9'), /has the key or id "B-9"/);
});

test('whatever rows are lost, doubled or tangled, each is shown at most once and the words are whole', () => {
  const whole = new Rows();
  const first = whole.publish(whole.http('submit', { order: 'A-1' }), HUB, { id: 'e1' });
  const batch = whole.batch('ship', HUB, 2);
  whole.handle('ship', HUB, first, { batch, id: 'e1', order: 'A-1', error: 'Busy', attempt: 1 });
  whole.hostError(batch, 'Timeout value of 00:00:08 was exceeded');
  whole.publish(batch, QUEUE, { context: 'none', order: 'A-1' });
  whole.handle('invoice', QUEUE, undefined, { id: 'q1', order: 'A-1', error: 'No VAT number', attempt: 5 });
  whole.handle('poison', QUEUE, undefined, { id: 'p1', order: 'A-1', letterOf: 'invoices' });
  whole.marker('ship', 'ship', undefined, { properties: { 'tracehop.traces': first.traceId } });
  whole.run(
    'fulfil',
    'fulfil',
    first,
    {},
    { 'durabletask.type': 'orchestration', 'durabletask.task.instance_id': 'i-1' },
  );
  const any = fc.constantFrom(...whole.all);
  const tangled = fc
    .tuple(any, any, fc.subarray(['traceId', 'parentId', 'time', 'links', 'properties'], { maxLength: 2 }))
    .map(([row, other, fields]) => ({
      ...row,
      ...Object.fromEntries(fields.map((field) => [field, field === 'parentId' ? other.spanId : other[field]])),
    }));
  fc.assert(
    fc.property(
      fc.array(tangled, { minLength: 1, maxLength: 24, size: 'max' }),
      fc.nat(200_000_000),
      fc.boolean(),
      (some, later, asked) => {
        const analysis = analyse(
          some,
          { now: T0 + later, delayMs: 0 },
          asked ? { by: 'id', texts: ['A-1'] } : undefined,
        );
        const spans = analysis.lines.flatMap(({ row }) => (row.spanId ? `${row.traceId} ${row.spanId}` : []));
        assert.equal(new Set(spans).size, spans.length);
        if (!asked)
          assert.equal(
            spans.length,
            new Set(some.flatMap(({ traceId, spanId }) => (spanId ? `${traceId} ${spanId}` : []))).size,
          );
        assert.doesNotMatch(describeVerdict(analysis).join(), /undefined|NaN|Invalid/);
      },
    ),
    SEEDED,
  );
});

test('--check fails for what has stopped, and for what --wait did not see completed', async () => {
  const late = new Rows();
  const at = (Date.now() - T0) / 1000;
  const request = late.http('submit', { order: 'W-1', at });
  const sent = late.publish(request, QUEUE, { at });
  late.publish(late.http('submit', { order: 'W-2', at }), QUEUE, { at });
  const lines = (some) => some.map((row) => `${JSON.stringify(row)}\n`).join('');
  const data = folderWith({ 'rows.jsonl': lines(late.all) });
  const waiting = (...args) => tracehop(['trace', ...args, '--check'], { env: { TRACEHOP_DATA_DIR: data } });
  assert.equal((await waiting('W-1')).code, 0);
  assert.deepEqual([(await trace('A-1', '--check')).code, (await trace('order-1000', '--check')).code], [1, 0]);
  const asked = [waiting('W-1', '--wait', '60s'), waiting('W-2', '--wait', '1s')];
  await asked[1];
  appendFileSync(join(data, 'rows.jsonl'), lines([late.handle('invoice', QUEUE, sent, { order: 'W-1', at })]));
  assert.deepEqual(
    (await Promise.all(asked)).map(({ code }) => code),
    [0, 1],
  );
});
