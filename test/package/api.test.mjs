import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { FOLDER, pages, undocumented } from '../../scripts/reference/pages.mjs';
import { entries } from '../../scripts/reference/public-api.mjs';
import { declarations, record, RECORD } from '../../scripts/reference/record.mjs';

const require = createRequire(import.meta.url);

test('the public API has no any', () => assert.doesNotMatch(declarations(), /(?<!')\bany\b/));

test('exports, types, settings and commands are as recorded: after an addition, run `npm run reference`', () =>
  assert.equal(record(), readFileSync(RECORD, 'utf8')));

test('every export has a doc comment', () => assert.deepEqual(undocumented(), []));

test('docs/api is what the doc comments say: after a change, run `npm run reference`', () => {
  const expected = pages();
  assert.deepEqual(readdirSync(FOLDER).sort(), [...expected.keys()].sort());
  for (const [name, text] of expected) assert.equal(readFileSync(join(FOLDER, name), 'utf8'), text);
});

test('whatever an entry gives at run time has a heading in docs/api', () => {
  for (const { name } of entries) {
    const page = readFileSync(join(FOLDER, `${name.split('/').at(-1)}.md`), 'utf8');
    const missing = Object.keys(require(name)).filter((one) => !page.includes(`\n### \`${one}\`\n`));
    assert.deepEqual(missing, [], name);
  }
});

test('import and require give the same functions', async () => {
  for (const { name } of entries) {
    const imported = await import(name);
    for (const [one, value] of Object.entries(require(name))) assert.equal(imported[one], value, one);
  }
});
