import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { decide, TABLE } from '../../../dist/shared/analysis/judge/table.js';
import { tracehop } from '../../support/command.mjs';

const page = (name) => readFileSync(new URL(`../../../docs/${name}`, import.meta.url), 'utf8');

test("the manual's decision table is the judge's", () => {
  const lines = [...page('verdicts.md').matchAll(/^\| ([A-Z][a-z ]+) \| [^|]+ \| (\w+) \| (\w+) \| (\w+) \|$/gm)];
  const printed = lines.map(([, name, before, after, doubted]) => [name.toLowerCase(), { before, after, doubted }]);
  assert.deepEqual(Object.fromEntries(printed), TABLE);
});

test('a time limit is extended by the time that rows take to arrive', () => {
  const owed = { node: {}, situation: 'not taken', due: 1000, about: { kind: 'not-handled' } };
  const stateAt = (now, doubt) => decide(owed, { now, delayMs: 500 }, doubt).state;
  assert.deepEqual([stateAt(1500), stateAt(1501), stateAt(1501, 'dropped')], ['waiting', 'stopped', 'unknown']);
});

test("the manual's example is what the command prints", async () => {
  const file = fileURLToPath(new URL('../recorded/dotnet.jsonl', import.meta.url));
  const [, shown] = /\$ npx tracehop trace N-1002\n([^`]+)/.exec(page('diagnose.md'));
  assert.equal(
    (await tracehop(['trace', 'N-1002', '--file', file], { env: { npm_lifecycle_script: 'tracehop' } })).text,
    shown,
  );
});
