import assert from 'node:assert/strict';
import { test } from 'node:test';
import { folderWith, has } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { order, START } from '../viewer/orders.mjs';

test('stuck shows 20 groups, and every one with --all', async () => {
  const rows = [...'abcdefghijklmnopqrstuv'].flatMap((letter, i) =>
    order(`A-${i}`, START, { declined: `The card is ${letter}ish` }),
  );
  const cwd = folderWith({ 'rows.jsonl': rows.map((row) => `${JSON.stringify(row)}\n`).join('') });
  const stuck = async (...flags) => (await tracehop(['stuck', '--file', 'rows.jsonl', ...flags], { cwd })).text;
  const [some, all] = [await stuck(), await stuck('--all')];
  assert.deepEqual(
    [some, all].map((text) => text.match(/\[group /g).length),
    [20, 22],
  );
  assert.match(some, /2 more groups with 2 orders\. --all shows them/);
  assert.doesNotMatch(all, /--all/);
});

test('a flag that a command lacks is named, with the nearest that it has', async () => {
  has(await tracehop(['redrive', 'A-1', '--limt', '5']), {
    code: 1,
    text: 'tracehop: redrive: unknown flag "--limt"; did you mean "--limit"?\n',
  });
});
