import assert from 'node:assert/strict';
import { test } from 'node:test';
import { viewer } from '../../dist/cli/viewer/index.js';
import { scannedSource, scanOf } from '../../dist/shared/internal/sources.js';
import { has, only, serve } from '../support/basics.mjs';
import { CHARGE, order, requestRow, START } from './orders.mjs';
import { assertAccessible, assertFits, assertInView, focusIn, FOREIGN, pagesOf, statusOf } from './page.mjs';

const MARKUP = '<img src=x onerror=alert(1)> 50% #1?';
const FATES = { 1: { declined: 'The card was declined' }, 2: { retried: true } };
const bulk = requestRow(START, {}, 'POST /api/orders/import');
const doubled = requestRow(START, { note: 'needle' });
const rows = [
  ...Array.from({ length: 300 }, (_, i) => order(`order-${i + 1}`, START + (i + 1) * 1000, FATES[i + 1])).flat(),
  bulk,
  ...Array.from({ length: 8 }, (_, i) =>
    order(`bulk-${i}`, START, { under: bulk, declined: i < 7 && `No account ${i}` }),
  ).flat(),
  ...order(MARKUP, START, { declined: MARKUP }),
  doubled,
  doubled,
];

let refusal;
let readings = 0;
function openFile() {
  const file = scannedSource({ name: 'export.csv', delayMs: 0, now: () => START + 3_600_000, scan: scanOf(rows) });
  return { ...file, window: () => (refusal ? Promise.reject(new Error(refusal)) : (readings++, file.window())) };
}
const origin = await serve(viewer(openFile(), { reopen: async () => openFile(), flags: ' --file export.csv' }));
const inPage = pagesOf(origin);
const get = async (path) => (await fetch(`${origin}/_tracehop/api/${path}`)).json();
const heading = (page, name) => page.getByRole('heading', { name }).waitFor();

test('the viewer refuses other hosts and origins, and changes nothing', async () => {
  for (const path of ['/_tracehop/', '/_tracehop/api/orders']) {
    for (const headers of FOREIGN) assert.equal(await statusOf(origin + path, { headers }), 403);
    assert.deepEqual([await statusOf(origin + path), await statusOf(origin + path, { method: 'POST' })], [200, 404]);
  }
  assert.equal((await fetch(origin)).url, `${origin}/_tracehop/`);
  has(await get('orders?page=0'), { status: 400, detail: /"page" must be a whole number/ });
});

test('the counts, the list and the page of each order agree, from one reading', async () => {
  const { counts } = await get('overview');
  assert.deepEqual(counts, { completed: 301, waiting: 0, stopped: 9, unknown: 0 });
  for (const [state, count] of Object.entries(counts)) {
    const { matches, orders } = await get(`orders?state=${state}`);
    assert.equal(matches, count);
    for (const { id, text } of orders.slice(0, 10)) {
      const { verdict, findings } = only(await get(`trace?id=${encodeURIComponent(id)}`));
      assert.deepEqual([verdict.state, findings[0]?.reason ?? text], [state, text]);
    }
  }
  assert.equal(readings, 1);
});

inPage('a click leads from the map to a group, to an order, to a row', async (page, open) => {
  await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
  await open();
  await heading(page, /^310 orders by orderId/);
  assert.deepEqual(await page.locator('nav a:visible').allTextContents(), ['Overview', 'Orders']);
  assert.deepEqual(await page.locator('a.node').allTextContents(), [
    'placeOrder in shop',
    'reserveStock in shop',
    `${CHARGE} in billing`,
  ]);
  // The order that was tried twice passed once.
  await page.getByRole('link', { name: /^orders 309 passed queued 30 ms/ }).waitFor();
  await page.getByRole('link', { name: /^billing 300 passed, 9 stopped queued 45 ms/ }).click();
  await heading(page, /^9 orders/);
  await page.getByRole('link', { name: `7 stopped: billing/${CHARGE}` }).click();
  await heading(page, /^7 orders/);
  await page.getByRole('button', { name: 'Copy' }).click();
  await page.getByRole('button', { name: 'Copied' }).waitFor();
  assert.equal(await page.evaluate('navigator.clipboard.readText()'), 'tracehop trace bulk-0 --file export.csv');

  await page.locator('.item', { hasText: 'No account 5' }).click();
  await heading(page, /^orderId bulk-5: stopped/);
  assert.match(await page.locator('.row.failed > summary').innerText(), /in billing[^]*No account 5/);
  await page.getByRole('link', { name: 'Show its row' }).click();
  await focusIn(page, '.row.failed[open]');
  assert.equal(await page.locator('.values dt:text-is("duration") + dd').innerText(), '20.3');
  await page.reload();
  await focusIn(page, '.row.failed[open]');
  await heading(page, /^7 orders/);
});

inPage('the same way leads by keyboard, in the order of the eye, and the focus comes back', async (page, open) => {
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await open();
  await page.locator('.graph a').first().focus();
  const tops = [];
  for (let left = (await page.locator('.graph a').count()) - 1; left > 0; left--) {
    await press('Tab');
    tops.push((await page.locator('.graph a:focus').boundingBox()).y);
  }
  assert.deepEqual(
    tops,
    tops.toSorted((a, b) => a - b),
  );
  await press('Enter');
  await focusIn(page, '.item');
  await press('ArrowDown', 'Enter');
  await focusIn(page, '#answer');
  await heading(page, /^orderId bulk-1: stopped/);
  await press('Escape');
  await focusIn(page, '#list [aria-current]');
  await press('Tab');
  await focusIn(page, '#answer');
});

inPage('an order number gives its answer at once, and a part of one never hits inside a GUID', async (page, open) => {
  await open();
  await page.locator('.graph').waitFor();
  await page.keyboard.type('order-1');
  await page.keyboard.press('Enter');
  await page.locator('#answer .verdict.stopped', { hasText: /Stopped at charge.*The card was declined/ }).waitFor();
  await heading(page, '1 to 100 of 111 orders');
  assert.equal(await page.locator('.item strong').first().innerText(), 'order-1');

  for (const [text, found] of [
    ['DECLINED card', '1 order'],
    [doubled.traceId.slice(10, 18), '0 orders'],
    [doubled.traceId.slice(0, 7), '1 order'],
  ]) {
    await open(`orders?q=${text}`);
    await page.getByText(`Nothing matches ${text} exactly.`).waitFor();
    await heading(page, found);
  }
  await open('traces/100%');
  await page.getByText('No rows for 100% are in export.csv.').waitFor();
});

inPage('a new page begins at its top, none is empty, and the way back finds the place', async (page, open) => {
  await page.setViewportSize({ width: 400, height: 700 });
  await open('orders?state=completed');
  await page.locator('.item').nth(60).scrollIntoViewIfNeeded();
  await page.getByRole('link', { name: 'Next' }).click();
  await heading(page, '101 to 200 of 301 completed orders');
  await assertInView(page.locator('.item').first());

  const item = page.locator('.item').nth(70);
  for (const back of [() => page.getByRole('link', { name: 'Back to the list' }).click(), () => page.goBack()]) {
    await item.click();
    await page.locator('.verdict.completed').waitFor();
    await back();
    await item.and(page.locator(':focus')).waitFor();
    await assertInView(item);
  }
  await open('orders?q=order-&page=4');
  await heading(page, '201 to 300 of 300 orders');
  assert.equal(await page.getByRole('link', { name: 'Next' }).count(), 0);
});

inPage(
  "a batch's findings all open, one event is shown by itself, and so are failed tries and doubled rows",
  async (page, open) => {
    await open(`traces/${bulk.traceId}`);
    await page.getByText('and 4 more').click();
    assert.equal(await page.locator('.verdict.stopped:visible').count(), 7);
    await page.getByRole('link', { name: 'evt-bulk-5' }).click();
    await heading(page, /^evt-bulk-5: stopped/);
    assert.match(only(await page.locator('.verdict').allInnerTexts()), /No account 5/);
    assert.equal(await page.locator('.row').count(), 5);
    await page.getByRole('link', { name: 'bulk-5', exact: true }).click();
    await heading(page, /^orderId bulk-5: stopped/);

    await open('orders/order-2');
    await heading(page, /^orderId order-2: completed/);
    await page.locator('.row.failed', { hasText: /delivery 1[^]*Stock is locked/ }).waitFor();

    await open('orders?q=note%3Dneedle');
    await page.locator('.verdict.broken', { hasText: /Doubled row/ }).waitFor();
  },
);

inPage('every view fits and passes axe-core, on a phone and a desk, in light and dark', async (page, open) => {
  const backgrounds = new Set();
  for (const [width, colorScheme] of [
    [390, 'dark'],
    [1400, 'light'],
  ]) {
    await page.setViewportSize({ width, height: 700 });
    await page.emulateMedia({ colorScheme });
    for (const [step, shown] of [
      [() => open('overview'), '.graph'],
      [() => page.locator('.group h3 a').first().click(), '.item'],
      [() => page.locator('.item').first().click(), '#answer .verdict'],
      [() => page.getByRole('link', { name: 'Show its row' }).click(), '.values'],
    ]) {
      await step();
      await page.locator(shown).first().waitFor();
      await assertFits(page);
      await assertAccessible(page);
    }
    backgrounds.add(await page.evaluate('getComputedStyle(document.body).backgroundColor'));
    assert.ok((await page.locator('.values dd').first().boundingBox()).width > 300);
    await open('orders?q=order-299');
    await assertInView(page.locator('#answer .verdict.completed'));
  }
  assert.equal(backgrounds.size, 2);
});

inPage("users' text stays text, in the page and in its address", async (page, open) => {
  await open();
  await page.locator('.group').getByRole('link', { name: MARKUP }).click();
  await page.getByRole('link', { name: 'Show its row' }).click();
  await page.reload();
  await page.locator('#answer .verdict.stopped', { hasText: MARKUP }).waitFor();
  await page.locator('.values dd', { hasText: MARKUP }).first().waitFor();
  assert.equal(await page.locator('img').count(), 0);
});

inPage("Refresh alone reads the source again, and its refusal is shown in the source's words", async (page, open) => {
  rows.push(...order('late', START));
  await open();
  await heading(page, /^310 orders/);
  refusal = 'Your sign-in lacks the role Log Analytics Reader.';
  await page.getByRole('button', { name: 'Refresh' }).click();
  await page.getByRole('alert').getByText(refusal).waitFor();
  refusal = undefined;
  await page.getByRole('button', { name: 'Refresh' }).click();
  await heading(page, /^311 orders/);
});
