// Rows that change, and the figures on the map.
import assert from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { viewer } from '../../dist/cli/viewer/index.js';
import { scannedSource } from '../../dist/shared/internal/sources.js';
import { BLOB, Rows } from '../analysis/rows.mjs';
import { CLI, folderWith, serve } from '../support/basics.mjs';
import { serving } from '../support/command.mjs';
import { CHARGE, order, START } from './orders.mjs';
import { pagesOf } from './page.mjs';

const rows = [];
let [now, readings] = [START + 60_000, 0];
const source = scannedSource({ name: 'the folder', delayMs: 0, now: () => now, scan: () => rows.toReversed() });
const counting = { ...source, window: () => (readings++, source.window()) };
const origin = await serve(viewer(counting, { live: true, terms: { endsAt: [CHARGE], withinMs: 900_000 } }));
const inPage = pagesOf(origin);

inPage('the page follows new rows and the clock, and nothing is judged again without cause', async (page, open) => {
  await open();
  await page.getByText('There are no orders in the folder yet.').waitFor();
  rows.push(...order('A-1', START), ...order('A-2', START).slice(0, 3));
  await page.getByRole('link', { name: '1 waiting', exact: true }).waitFor();
  const before = readings;
  await page.waitForResponse('**/overview');
  assert.equal(readings, before);
  now += 900_000;
  await page.getByRole('link', { name: '1 stopped', exact: true }).waitFor();
  await page.getByRole('link', { name: '1 stopped: shop/reserveStock' }).waitFor();
});

inPage('a time in queue is shown only as measured, and the 95th percentile is never below', async (page, open) => {
  rows.length = 0;
  for (let i = 1; i <= 10; i++) rows.push(...order(`B-${i}`, START, { wait: i * 10 }));
  for (const row of rows) if (row.properties['faas.name'] === 'reserveStock') delete row.measurements;
  await open();
  await page.getByRole('link', { name: /^billing 10 passed queued 50 ms, p95 100 ms ran/ }).waitFor();
  await page.getByRole('link', { name: /^orders 10 passed ran 20 ms/ }).waitFor();
});

inPage('a broker that stamps whole seconds adds nothing to the time in queue', async (page, open) => {
  rows.splice(0, Infinity, ...order('C-1', START, { wait: 42 }));
  rows.at(-1).measurements.timeSinceEnqueued += 900;
  await open();
  await page.getByRole('link', { name: /^billing 1 passed queued 50 ms/ }).waitFor();
  await open('orders/C-1');
  await page.locator('.row', { hasText: /queued 50 ms · in billing/ }).waitFor();
});

inPage('`view` lists a blob that was never handled, once Refresh has read the file again', async (page, _, t) => {
  const shop = new Rows();
  const upload = (order) =>
    shop.publish(shop.http('submit', { order }), BLOB, { id: `receipts/${order}.pdf`, context: 'none' });
  const lines = () =>
    shop.all
      .splice(0)
      .map((row) => `${JSON.stringify(row)}\n`)
      .join('');
  upload('D-1');
  shop.handle('archive', BLOB, undefined, { id: 'receipts/D-1.pdf' });
  const folder = folderWith({ 'rows.jsonl': lines() });
  const view = await serving(t, [process.execPath, CLI, 'view', '--file', 'rows.jsonl'], { cwd: folder });
  await page.goto(view.origin);
  await page.getByText('Nothing is stuck').waitFor();

  upload('D-2');
  shop.add('log', 'Three days later', undefined, { at: 3 * 86_400 });
  appendFileSync(join(folder, 'rows.jsonl'), lines());
  await page.getByRole('button', { name: 'Refresh' }).click();
  await page.locator('.group.stopped', { hasText: /archive[^]*tracehop trace D-2 --file rows\.jsonl/ }).waitFor();
});
