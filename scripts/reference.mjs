// Writes docs/api from the doc comments of the public exports, and the record test/package/api.txt.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FOLDER, pages, undocumented } from './reference/pages.mjs';
import { record, RECORD } from './reference/record.mjs';

const written = pages();
rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER);
for (const [name, text] of written) writeFileSync(join(FOLDER, name), text);
writeFileSync(RECORD, record());

for (const name of undocumented()) {
  console.error(`${name} has no doc comment`);
  process.exitCode = 1;
}
