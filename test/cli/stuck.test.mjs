import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { parse } from 'csv-parse/sync';
import { templateOf } from '../../dist/shared/analysis/groups/cause.js';
import { scannedSource, scanOf, survey } from '../../dist/shared/internal/sources.js';
import { shop, SHOP_TERMS } from '../simulator/shop.mjs';
import { folderWith } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { assertShop, lastRow, SHOP_FLAGS } from './shop-rows.mjs';

const { rows, truths, now } = (await shop({ orders: 100, every: 10 }).next()).value;
const lines = (some) => [...some, lastRow(now)].map((row) => `${JSON.stringify(row)}\n`).join('');
async function stuck(cwd, ...args) {
  const { code, text } = await tracehop(['stuck', '--file', 'rows.jsonl', ...SHOP_FLAGS, ...args], { cwd });
  // A slow machine shows progress.
  return { code, text: text.replace(/^.* rows(?: read)?…\n/gm, '') };
}
const surveyOf = (some, terms, sinceMs) =>
  survey(scannedSource({ name: 'rows', delayMs: 0, now: () => now, scan: scanOf(some), sinceMs }), {
    ...SHOP_TERMS,
    ...terms,
  });
const firstOrders = (count) => rows.filter(({ properties }) => !(properties.orderId?.slice(2) > count));

test('gives exactly the stopped orders, in a group for each cause, and exits with 0', async () => {
  const { code, text } = await stuck(folderWith({ 'rows.jsonl': lines(rows) }), '--json');
  const found = JSON.parse(text);
  assertShop(found, truths);
  assert.equal(code, 0);
  const group = found.groups.find(({ keys }) => keys[0] === 'A-10');
  assert.deepEqual([group.state, group.function, group.app, group.count], ['stopped', 'invoice', 'shop', 2]);
  assert.deepEqual([group.oldest.key, group.lastSeen.version], ['A-10', '1.0.0']);
  assert.ok(group.firstSeen.time < group.lastSeen.time);
  assert.match(group.reason, /No price for A-10/);
  const commands = Object.fromEntries(
    found.groups.map(({ keys, command, id }) => [keys[0], command.replace(id, 'ID')]),
  );
  assert.deepEqual(commands, {
    'A-10': 'tracehop redrive --group ID',
    'A-20': 'tracehop trace A-20',
    'A-30': 'tracehop trace A-30',
    'A-40': 'tracehop trace A-40',
    'A-50': 'tracehop redrive --group ID',
  });
});

test("a group's id is the same among fewer orders, and the larger groups come first", async () => {
  const [all, fewer] = [await surveyOf(rows), await surveyOf(firstOrders(60))];
  const ids = ({ groups }) => groups.map(({ keys, id }) => `${keys[0]} ${id}`).sort();
  assert.deepEqual(ids(fewer), ids(all));
  assert.deepEqual(
    fewer.groups.map(({ count }) => count),
    [2, 1, 1, 1, 1],
  );
});

test("an order's text stays text in the terminal, in a command and in a spreadsheet; --check fails", async () => {
  const key = "=1+2'\x1b[2J";
  const cwd = folderWith({
    'rows.jsonl': lines(firstOrders(20)).replaceAll('A-20', JSON.stringify(key).slice(1, -1)),
  });
  const { code, text } = await stuck(cwd, '--csv', 'list.csv', '--check');
  assert.equal(code, 1);
  assert.match(text, /^2 stopped, 18 completed, of 20 orders by orderId in rows.jsonl\.\n/);
  assert.ok(text.includes(`tracehop trace '=1+2'\\''\\u001b[2J' --file rows.jsonl ${SHOP_FLAGS.join(' ')}\n`), text);
  const list = parse(readFileSync(join(cwd, 'list.csv')), { bom: true, columns: true });
  assert.deepEqual(list.map((line) => [line.orderId, line.state, line.function]).sort(), [
    [`'${key}`, 'stopped', 'charge'],
    ['A-10', 'stopped', 'invoice'],
  ]);
});

test('--check passes where nothing has stopped, and --csv does not overwrite the rows', async () => {
  const cwd = folderWith({ 'rows.jsonl': lines(firstOrders(9)) });
  const [checked, refused] = [await stuck(cwd, '--check'), await stuck(cwd, '--csv', './rows.jsonl')];
  assert.deepEqual(checked, { code: 0, text: '0 stopped, 9 completed, of 9 orders by orderId in rows.jsonl.\n' });
  assert.match(refused.text, /--csv would overwrite/);
});

test('--since leaves out the orders that ended before it, and cuts none short', async () => {
  const some = firstOrders(9);
  const ends = (await surveyOf(some)).orders.map(({ end }) => end).sort((a, b) => b - a);
  const { counts } = await surveyOf(some, {}, now - ends[3]);
  assert.deepEqual(counts, { completed: 4, waiting: 0, stopped: 0, unknown: 0 });
});

test('says that counts are not exact where an app dropped rows, and names a key that no row has', async () => {
  const dropped = { ...lastRow(now), measurements: { 'tracehop.droppedRows': 7 } };
  const { exact, notes } = await surveyOf([...firstOrders(5), dropped], { key: 'orderID' });
  assert.equal(exact, false);
  assert.match(notes.join(' '), /could not deliver 7 of their rows.*No row has the key "orderID"/);
});

test('notes the completed orders that ended early where no end is declared, and an end that names no function', async () => {
  const undeclared = await surveyOf(rows, { endsAt: undefined, withinMs: undefined });
  assert.match(undeclared.notes.join(' '), /^4 of the completed orders ended early, such as A-[34]0\./);
  assert.match((await surveyOf(firstOrders(5), { endsAt: ['shipp'] })).notes.join(' '), /shipp/);
});

const CAUSES = [
  ['No price for A-17', 'No price for A-18', true],
  ['No price for widget', 'No price for gadget', true],
  ["Unknown customer 'Ann Lee' (ann@example.org)", "Unknown customer 'Bo' (bo@example.com)", true],
  ['No stock of 17, 18, 19', 'No stock of 4', true],
  [
    'Timed out after 30012 ms at 2026-03-02T09:00:01.120Z\n at a',
    'Timed out after 30.4 ms at 2026-03-03T10:10:00Z',
    true,
  ],
  ["Can't bill 17, it's closed", "Can't ship 17, it's closed", false],
  ['No price for A-17', 'No stock for A-17', false],
  ['Request failed with status code 429', 'Request failed with status code 500', false],
  [
    "Cannot read properties of undefined (reading 'sku')",
    "Cannot read properties of undefined (reading 'price')",
    false,
  ],
];
for (const [one, other, same] of CAUSES)
  test(`${JSON.stringify(one)} and "${other}" are ${same ? 'one cause' : 'two'}`, () => {
    const keys = new Set(['widget', 'gadget']);
    assert.equal(templateOf(one, keys) === templateOf(other, keys), same);
  });

test('an order number of any shape is no part of a cause', () => {
  for (const key of ['A-17', '=SUM(A1)', 'PO 12 34', 'a,b"c', '-5', 'ref=9', "O'Neil", 'x/y?z#1%20', '+C 3'])
    assert.equal(templateOf(`Declined for ${key}: over 500`, new Set([key])), 'Declined for *: over *', key);
});
