// The viewer of a local stack shows a group's letters, and sends what it has shown.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { storeSource } from '../../dist/cli/sources/local.js';
import { viewer } from '../../dist/cli/viewer/index.js';
import { has, only, serve, until } from '../support/basics.mjs';
import { assertAccessible, assertFits, FOREIGN, pagesOf, statusOf } from '../viewer/page.mjs';
import { ordersOf, startShop } from './shop.mjs';

const shop = await startShop({ storage: false });
const { stack } = shop;
const inPage = pagesOf(stack.origin);
await shop.strand('reserve', ordersOf('A', 2));
const groupOf = (reason) =>
  until(async () =>
    only((await stack.call('/_tracehop/api/overview')).body.groups, (one) => one.reason.includes(reason)),
  );

test("only the stack's own page can send, and only the letters that it was shown", async () => {
  const { id, command } = await groupOf('exchange rate');
  assert.equal(command, `tracehop redrive --group ${id}`);
  const path = `/_tracehop/api/redrive?group=${id}`;
  const post = (more = '') => stack.call(path + more, { method: 'POST' });
  const { body: shown } = await post();
  has(shown, { matched: 2, sent: 0 });

  const sending = `${path}&expect=${shown.plan}`;
  for (const headers of FOREIGN) assert.equal(await statusOf(stack.origin + sending, { method: 'POST', headers }), 403);
  assert.equal(await statusOf(stack.origin + sending), 404);
  assert.equal(await statusOf((await serve(viewer(storeSource(stack.rows)))) + sending, { method: 'POST' }), 404);
  has(await post('&expect=--yes'), { status: 400 });
  await shop.strand('reserve', ordersOf('late', 1));
  has((await post(`&expect=${shown.plan}`)).body, { matched: 3, sent: 0, notes: /no longer those that were shown/ });
  assert.equal(await shop.count('reserve'), 3);
});

inPage("a group's button shows its letters, and a second one sends them", async (page, open) => {
  await shop.strand(
    'reserve',
    ordersOf('B', 2, () => 'stock'),
  );
  shop.breaks();
  await open('overview');
  await page.locator('.group', { hasText: 'stock service' }).getByRole('button', { name: 'Send again…' }).click();
  const dialog = page.getByRole('dialog');
  await dialog.getByText('B-1').waitFor();
  await assertAccessible(page);
  await assertFits(page);
  assert.deepEqual(shop.handled('reserve'), []);
  await dialog.getByRole('button', { name: 'Send 2 letters' }).dblclick();
  await dialog.getByText('Sent 2 letters.').waitFor();
  await dialog.getByRole('button', { name: 'Close' }).click();
  await page.locator('.group', { hasText: 'stock service' }).waitFor({ state: 'detached' });
  assert.deepEqual(shop.handled('reserve').sort(), ['B-0', 'B-1']);
});
