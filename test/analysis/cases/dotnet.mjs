// What .NET services wrote beside tracehop's own rows: see recorded/README.md.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { exportSource } from '../../../dist/shared/internal/sources.js';
import { tracehop } from '../../support/command.mjs';
import { check, HOUR } from '../rows.mjs';

const file = fileURLToPath(new URL('../recorded/dotnet.jsonl', import.meta.url));
const { rows } = await (await exportSource([file])).window({});
const completed = (path) => ({ state: 'completed', path: path.split(' ') });
const stopped = (name, reason) => ({ state: 'stopped', findings: [{ function: name, reason }] });

for (const [what, ask, expected] of [
  ['passes it on', 'N-1001', completed('orders billing-dotnet ship')],
  ['throws on all ten deliveries', 'N-1002', stopped('billing-dotnet', /dead letter: The card was declined/)],
  ['is not running', 'N-1005', { state: 'waiting', findings: [{ consumer: 'billing-dotnet' }] }],
  ['never comes back', 'N-1005', { after: HOUR, ...stopped('orders', /never handled, though billing-dotnet/) }],
  ['passes it to a function that fails', 'N-1006', stopped('ship', /dead letter: The carrier has no such address/)],
  ['fetches it in a batch, and sends it on in a new trace', 'N-1007', completed('orders bulk-dotnet ship')],
  ['does so for the second of the batch', 'N-1008', completed('orders bulk-dotnet ship')],
  ['abandons the third each time', 'N-1009', stopped('bulk-dotnet', /abandoned it/)],
  ['sends it to a hub', 'E-2011', completed('track')],
  ['sends another in that batch', 'E-2012', completed('track')],
  ['sends one that fails', 'E-2013', stopped('track', /The scan has no depot/)],
])
  test(`a .NET service ${what}`, () => check(rows, { ask, ...expected }));

test('the command reads the envelopes, and one dead letter fits a screen', async () => {
  const [short, all] = await Promise.all(
    [[], ['--all']].map((flags) => tracehop(['trace', 'N-1002', '--file', file, ...flags])),
  );
  assert.match(
    short.text,
    /^orderId N-1002: stopped\nStopped at billing-dotnet, as a dead letter: The card was declined/,
  );
  assert.match(short.text, /\d\d:\d\d:\d\d\.\d{3} .*ProcessMessage .*deliveries 1 to 10/);
  assert.ok(short.text.split('\n').length <= 14, short.text);
  assert.equal(all.text.match(/ProcessMessage/g).length, 10);
});
