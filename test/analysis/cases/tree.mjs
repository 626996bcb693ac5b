// What the tree under a verdict shows.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { investigate } from '../../../dist/cli/investigate.js';
import { fold, notesOf } from '../../../dist/shared/internal/analysis.js';
import { BUS, iso, QUEUE, Rows, sourceOf } from '../rows.mjs';

const treeOf = (rows) => investigate('A-1', sourceOf(rows.all));
const namesOf = (lines) => lines.map(({ row }) => row.name);

test('lines that were logged in one millisecond keep their order, before its exception', async () => {
  const rows = new Rows();
  const run = rows.http('submit', { order: 'A-1' });
  const said = ['Received', 'Customer known', 'Status pending', 'Marking it'];
  rows.exception(run, 'A failure', { at: 1 });
  for (const text of said) rows.log(run, 'info', text, { at: 1 });
  assert.deepEqual(namesOf((await treeOf(rows)).lines).slice(1), [...said, 'A failure']);
});

test('"Still running" is shown only for a run that has not ended', async () => {
  const rows = new Rows();
  const sent = rows.publish(rows.http('submit', { order: 'A-1' }), QUEUE);
  const run = rows.handle('invoice', QUEUE, sent, { order: 'A-1' });
  const properties = { 'tracehop.started': run.name, orderId: 'A-1' };
  const marker = rows.log(run, 'info', `Still running: ${run.name}`, { properties });
  const ended = await treeOf(rows);
  assert.deepEqual(
    [ended.lines, fold(ended)].map((lines) => namesOf(lines).includes(marker.name)),
    [true, false],
  );
  rows.lose(run);
  assert.ok(namesOf(fold(await treeOf(rows))).includes(marker.name));
});

for (const [frames, place] of [
  [['pack (/home/site/wwwroot/dist/src/functions/pack.js:9:3)'], 'at dist/src/functions/pack.js:9'],
  [
    ['pack (/home/site/wwwroot/src/pack.js:14:54)', 'handler (/home/site/wwwroot/src/ship.js:28:4)'],
    'at src/pack.js:14',
  ],
  [
    ['btoa (node:buffer:1255:11)', 'key (/app/node_modules/a/b.js:1:2)', 'file:///app/orders.mjs:7:9'],
    'at app/orders.mjs:7',
  ],
  [['JSON.parse (<anonymous>)', 'read (C:\\home\\site\\wwwroot\\read.js:3:1)'], 'at wwwroot\\read.js:3'],
  [['Billing.Charge (/src/Billing.cs:40)'], 'at src/Billing.cs:40'],
  [['ship (index.js:5:1)'], 'at index.js:5'],
  [['process (node:internal/process/task_queues:95:5)'], undefined],
])
  test(`an exception names the first place in the app's own code: ${place}`, () => {
    const stack = ['Error: No price at table.js:9', ...frames.map((frame) => `    at ${frame}`)].join('\n');
    const row = new Rows().exception(undefined, 'No price', {
      exceptions: [{ type: 'Error', message: 'No price', stack }],
    });
    assert.deepEqual(notesOf({ row }), place ? ['exception', place] : ['exception']);
  });

test('a copy that was sent again counts its deliveries from one', async () => {
  const rows = new Rows();
  const sent = rows.publish(rows.http('submit', { order: 'A-1' }), BUS);
  const deliver = (id, attempt, more) => rows.handle('charge', BUS, sent, { order: 'A-1', id, attempt, ...more });
  for (let attempt = 1; attempt <= 10; attempt++) deliver('m1', attempt, { error: 'No card' });
  const properties = { 'tracehop.resentAt': iso(20), 'tracehop.replayOf': 'm1' };
  deliver('m2', 1, { properties, error: 'Busy' });
  deliver('m2', 2, { properties });
  const notes = fold(await treeOf(rows)).flatMap(notesOf);
  assert.deepEqual(
    notes.filter((note) => note.startsWith('deliver')),
    ['deliveries 1 to 10', 'delivery 1', 'delivery 2'],
  );
});
