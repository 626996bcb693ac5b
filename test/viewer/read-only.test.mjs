import assert from 'node:assert/strict';
import { test } from 'node:test';
import { scannedSource, scanOf } from '../../dist/shared/internal/sources.js';
import { viewer } from '../../dist/cli/viewer/index.js';
import { has, only, serve } from '../support/basics.mjs';
import { CHARGE, order, requestRow, START } from './orders.mjs';
import { assertFits, assertInView, focusIn, FOREIGN, pagesOf, statusOf } from './page.mjs';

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

const file = scannedSource({ name: 'export.csv', delayMs: 0, now: () => START + 3_600_000, scan: scanOf(rows) });
const searched = [];
let refusal;
const origin = await serve(
  viewer({
    ...file,
    search(texts, match) {
      searched.push(...texts);
      return refusal ? Promise.reject(new Error(refusal)) : file.search(texts, match);
    },
  }),
);
const inPage = await pagesOf(origin);
const get = async (path) => (await fetch(`${origin}/_tracehop/api/${path}`)).json();

test('the viewer refuses other hosts and origins, and changes nothing', async () => {
  for (const path of ['/_tracehop/', '/_tracehop/api/traces']) {
    for (const headers of FOREIGN) assert.equal(await statusOf(origin + path, { headers }), 403);
    assert.deepEqual([await statusOf(origin + path), await statusOf(origin + path, { method: 'POST' })], [200, 404]);
  }
  assert.equal((await fetch(origin)).url, `${origin}/_tracehop/`);
  has(await get('traces?page=0'), { status: 400, detail: /"page" must be a whole number/ });
});

test('the released routes keep their fields', async () => {
  const { traceId } = rows[0];
  const summary = {
    traceId,
    name: 'POST /api/orders',
    eventId: 'evt-order-1',
    rows: 5,
    state: 'stopped',
    broken: false,
  };
  const list = await get('traces?q=DECLINED+orderId%3Dorder-1&troubled');
  assert.equal(list.matches, 1);
  has(list.traces[0], { ...summary, time: rows[0].time, duration: 121 });
  for (const id of [traceId, traceId.toUpperCase(), 'evt-order-1']) {
    const view = only(await get(`trace?id=${id}`));
    has(view, { ...summary, verdict: { state: 'stopped', lines: /The card was declined/ }, defects: [], related: [] });
    assert.deepEqual(
      view.lines.map(({ row, depth }) => [row.spanId, depth]),
      rows.slice(0, 5).map(({ spanId }, depth) => [spanId, depth]),
    );
  }
  assert.deepEqual(await get('trace?id=nothing'), []);
  assert.deepEqual(await get('trace'), []);
});

inPage('an order number gives its answer at once, and heads a list that pages', async (page, open) => {
  await open();
  await page.getByText('The newest 100 of 303 traces').waitFor();
  assert.deepEqual(await page.locator('nav a:visible').allTextContents(), ['Traces', 'Hops']);
  await page.keyboard.type('order-1');
  await page.keyboard.press('Enter');
  await page
    .locator('.verdict.stopped', { hasText: new RegExp(`Stopped at ${CHARGE}.*The card was declined`) })
    .waitFor();
  await page.getByText('1 to 100 of 111 traces').waitFor();
  assert.match(await page.locator('.item').first().innerText(), /stopped\s+orderId=order-1\s/);
  await page.getByRole('link', { name: 'Older' }).click();
  await page.getByText('101 to 111 of 111 traces').waitFor();
  assert.match(await page.locator('.item').last().innerText(), /orderId=order-10\s/);
});

inPage('the search, the filter and the open row are in the address', async (page, open) => {
  await open('traces?q=order-');
  await page.getByLabel('Stopped or broken only').check();
  await page.getByText('1 trace', { exact: true }).waitFor();
  await page.locator('.item').click();
  await page.getByRole('link', { name: 'Show its row' }).click();
  await focusIn(page, '.row.failed[open]');
  await page.reload();
  await focusIn(page, '.row.failed[open]');
  assert.equal(await page.getByRole('searchbox').inputValue(), 'order-');
  assert.ok(await page.getByLabel('Stopped or broken only').isChecked());

  await open('traces/100%');
  await page.getByText('No rows for 100% are in export.csv.').waitFor();
  assert.equal(await page.locator('#connection').innerText(), '');
});

inPage('the trace is one key from the list, and the focus comes back', async (page, open) => {
  await open();
  await page.locator('.item').first().waitFor();
  for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key);
  await focusIn(page, '#trace');
  await page.locator('#list [aria-current]', { hasText: 'order-299' }).waitFor();
  await page.keyboard.press('Escape');
  await focusIn(page, '#list [aria-current]');
  await page.keyboard.press('Tab');
  await focusIn(page, '#trace');
});

inPage(
  "a batch's events show their ids, all its findings open, and one event is shown by itself",
  async (page, open) => {
    await open(`traces/${bulk.traceId}`);
    await page.getByText('and 4 more').click();
    assert.equal(await page.locator('.verdict.stopped:visible').count(), 7);
    assert.equal(await page.locator('.row code', { hasText: 'evt-bulk-7' }).count(), 4);
    await page.getByRole('link', { name: 'evt-bulk-5' }).click();
    await page.getByText('Other events are left out.').waitFor();
    assert.match(only(await page.locator('.verdict').allInnerTexts()), /No account 5/);
    assert.equal(await page.locator('.row').count(), 5);

    await open('traces?q=bulk-7');
    await page.locator('.verdict.completed').waitFor();
    await page.locator('.item', { hasText: 'completed' }).waitFor();
  },
);

inPage('at 400, 820 and 1400 px the answer is in view, names are whole and values have room', async (page, open) => {
  for (const width of [400, 820, 1400]) {
    await page.setViewportSize({ width, height: 700 });
    await open('traces?q=order-1');
    await assertInView(page.locator('.verdict.stopped'));
    await page.getByRole('link', { name: 'Show its row' }).click();
    await page.locator('.row[open] summary', { hasText: CHARGE }).waitFor();
    assert.ok((await page.locator('.values dd').first().boundingBox()).width > 300);
    await assertFits(page);
    await open('hops');
    await page.locator('.passage').first().waitFor();
    await assertFits(page);
  }
});

inPage('hops count events apart from tries', async (page, open) => {
  await open('hops');
  await page.locator('.passage', { hasText: /placeOrder.*eventgrid: 309 events in 310 tries.*reserveStock/ }).waitFor();
  await page.locator('.passage', { hasText: 'eventhubs: 309 events,' }).waitFor();
});

inPage("users' text stays text, in the page and in its address", async (page, open) => {
  await open();
  await page.getByRole('searchbox').fill(MARKUP);
  await page.keyboard.press('Enter');
  await page.locator('.item', { hasText: MARKUP }).click();
  await page.getByRole('link', { name: 'Show its row' }).click();
  await page.reload();
  await page.locator('.verdict.stopped', { hasText: MARKUP }).waitFor();
  await page.locator('.values dd', { hasText: MARKUP }).first().waitFor();
  assert.equal(await page.locator('img').count(), 0);
});

inPage('a broken trace is flagged with its likely cause, in light and dark', async (page, open) => {
  await open('traces?q=note%3Dneedle&troubled=1');
  await page.locator('.item', { hasText: 'broken' }).click();
  await page.locator('.verdict.broken', { hasText: /Doubled row/ }).waitFor();
  const background = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    return page.evaluate('getComputedStyle(document.body).backgroundColor');
  };
  assert.notEqual(await background('light'), await background('dark'));
});

inPage("a source's refusal is shown in its own words, and it is asked again only on Refresh", async (page, open) => {
  refusal = 'Your sign-in lacks the role Log Analytics Reader.';
  await open('traces?q=order-10');
  for (const place of ['#trace', '#list']) await page.locator(place, { hasText: refusal }).waitFor();
  refusal = undefined;
  await page.getByRole('button', { name: 'Refresh' }).click();
  await page.locator('.verdict.completed').waitFor();
  await page.getByText('11 traces').waitFor();
  searched.length = 0;
  await page.getByLabel('Stopped or broken only').check();
  await page.getByText('0 traces').waitFor();
  assert.deepEqual(searched, []);
});
