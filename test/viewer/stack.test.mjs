import assert from 'node:assert/strict';
import { after, afterEach, test } from 'node:test';
import { cloudEvent, only, until } from '../support/basics.mjs';
import { NO_TIMERS } from '../gateway/tools.mjs';
import { runGateway } from '../support/stack.mjs';
import { assertAccessible, assertFits, assertInView, focusIn, FOREIGN, pagesOf, statusOf } from './page.mjs';

const gateway = await runGateway(NO_TIMERS);
const inPage = pagesOf(gateway.origin);
after(gateway.stop);
afterEach(() => gateway.faults.set({}));

/** Sends events that fail their schema straight to the topic, and waits until each is a dead letter. */
async function deadLetters(ids, data) {
  await gateway.toTopic(
    'events',
    ids.map((id) => cloudEvent({ id, type: 'tracehop.sample.order', data })),
  );
  // Rows are far cheaper to look through than the list is.
  await until(() => {
    const handled = new Set(gateway.rows.all().map(({ properties }) => properties['messaging.message.id']));
    return ids.every((id) => handled.has(id));
  }, 60);
  await until(async () => {
    const { items } = (await gateway.call('/api/dead-letters?limit=1000')).body;
    return ids.every((id) => items.some(({ eventId }) => eventId === id));
  }, 60);
}

function postsOf(page) {
  const posts = [];
  page.on('request', (request) => request.method() === 'POST' && posts.push(new URL(request.url()).pathname));
  return posts;
}

test('the stack refuses other hosts and origins, and gives them no local user', async () => {
  const statuses = (headers) =>
    Promise.all(
      ['/_tracehop/', '/_tracehop/token', '/api/events'].map((path) => statusOf(gateway.origin + path, { headers })),
    );
  for (const headers of FOREIGN) assert.deepEqual(await statuses(headers), [403, 403, 401]);
  assert.deepEqual(await statuses({}), [200, 200, 200]);
});

inPage(
  'a double click sends one event, which shows with its waits and its batch, and on the map',
  async (page, open) => {
    const posts = postsOf(page);
    await open('send');
    await page.locator('option:checked', { hasText: 'POST /api/events (ingest)' }).waitFor({ state: 'attached' });
    await page.getByRole('button', { name: 'Send', exact: true }).dblclick();
    await page.locator('.verdict.completed', { hasText: 'ingest → route → store' }).waitFor();
    await focusIn(page, '#answer');
    assert.deepEqual(posts, ['/api/events']);
    assert.equal(await page.locator('.wait').count(), 2);
    await page.locator('summary', { hasText: /store · id \S+ · queued/ }).click();
    await page.locator('dd a').click();
    await page.getByRole('heading', { name: /^Trace \w+: completed/ }).waitFor();
    await page.locator('.row .name', { hasText: /^store$/ }).waitFor();
    await open('overview');
    await page.getByTitle('From route to store by eventhubs').getByText('1 passed').waitFor();
  },
);

inPage('changing "To" keeps the edited event, and a refusal appears beside the button', async (page, open) => {
  await open('send');
  await page.locator('option:checked').waitFor({ state: 'attached' });
  const editor = page.getByRole('textbox', { name: 'Event' });
  await editor.fill('{ not JSON');
  await page.getByRole('button', { name: 'Send', exact: true }).click();
  await page.locator('#sent', { hasText: '(400)' }).waitFor();
  await assertInView(page.locator('#sent'));
  await assertAccessible(page);

  const text = JSON.stringify(cloudEvent({ id: 'edited' }));
  await editor.fill(text);
  await page.locator('#target').selectOption({ label: 'eventGrid: events' });
  await page.locator('#path').waitFor({ state: 'hidden' });
  assert.equal(await editor.inputValue(), text);
  await page.getByRole('button', { name: 'Send', exact: true }).click();
  await page.locator('.verdict.completed', { hasText: 'route → store' }).waitFor();
});

inPage('a fault that is on, and the backlog behind it, show on every view', async (page, open) => {
  await open();
  gateway.faults.set({ storage: { hang: 1 } });
  await gateway.toTopic('events', [cloudEvent()]);
  await page.getByText('Faults are on: storage hang 100%').waitFor();
  await page.getByText(/Backlog: 1 message in \w+ for (route|store)/).waitFor();
  gateway.faults.set({});
  await page.locator('#conditions:empty').waitFor({ state: 'attached' });
});

inPage('a backlog that no function reads is called that', async (page, open) => {
  await gateway.call('/_tracehop/send/storageQueue/strays', { method: 'POST', body: '{}' });
  await open();
  await page.getByText('1 message in strays that no function reads').waitFor();
});

inPage(
  'a dead letter appears by itself, shows its content, and is replayed once by a double click',
  async (page, open) => {
    const [id, posts] = ['<img src=x onerror=alert(1)>', postsOf(page)];
    await page.setViewportSize({ width: 400, height: 700 });
    await open('dead-letters?since=yesterday-ish');
    await page.locator('#letters [role=alert]', { hasText: '(400)' }).waitFor();
    await page.getByLabel('Since').clear();
    await page.keyboard.press('Enter');
    await page.getByText('There are none.').waitFor();
    assert.equal(await page.locator('#letters [role=alert]').count(), 0);

    await deadLetters([id], { note: '<b>fragile</b>' });
    await until(async () => /as a dead letter/.test((await gateway.call('/_tracehop/api/overview')).text));
    await page.locator('.letter > a', { hasText: id }).click();
    await page.locator('.letter .values > pre', { hasText: '"note": "<b>fragile</b>"' }).waitFor();
    await page.getByText('As an event, with its whole data').click();
    await page.locator('.letter details pre', { hasText: '"note": "<b>fragile</b>"' }).waitFor();
    assert.equal(await page.locator('img, b').count(), 0);
    await assertFits(page);
    await assertAccessible(page);

    await page.getByRole('button', { name: `Replay ${id}` }).dblclick();
    await page.locator('#replayed a').waitFor();
    await assertInView(page.locator('#replayed'));
    await focusIn(page, '#replayed');
    assert.match(only(posts), /^\/api\/dead-letters\/.+\/replay$/);
    await page.locator('#replayed a').click();
    await page.locator('.verdict.stopped', { hasText: 'data.orderId' }).first().waitFor();
  },
);

inPage(
  'dead letters are counted by reason, paged newest first, and replayed or discarded in bulk after a dry run',
  async (page, open) => {
    // One more than a page. A letter that holds no event takes far fewer storage calls to keep and to discard.
    const notEvents = Array.from({ length: 51 }, () => ({ body: Buffer.from('{') }));
    await gateway.toHub('events', notEvents, { partition: '0' });
    await until(() => gateway.hubs.next('events', 'ledger', '0', 1).length === 0, 60);
    await deadLetters(['newest'], { orderId: 'A-1', total: 'much' });
    await open('dead-letters');
    await page.getByText('53 dead letters').waitFor();
    assert.equal(await page.locator('.letter strong').first().innerText(), 'newest');
    await page
      .locator('.reason', { hasText: /^51\D.*not an event/ })
      .getByRole('link')
      .click();
    await page.getByText('51 dead letters').waitFor();
    await page.getByRole('link', { name: 'Clear the filter' }).waitFor();
    await page.getByRole('link', { name: 'Older' }).click();
    await page.getByText(/^1 shown/).waitFor();

    await page.getByRole('button', { name: 'Preview discard of all' }).click();
    await page.getByText('Dry run: 51 dead letters match.').waitFor();
    assert.equal((await gateway.call('/api/dead-letters/summary?reason=not an event')).body.total, 51);
    await page.getByRole('button', { name: 'Yes, discard 51' }).click();
    await page.getByText('Discarded 51 of 51.').waitFor();
    await page.getByText('None match.').waitFor();

    await open('dead-letters');
    await page.getByText('2 dead letters', { exact: true }).waitFor();
    await page.getByRole('button', { name: 'Preview replay of all' }).click();
    await page.getByRole('button', { name: 'Yes, replay 2' }).click();
    await page.getByText('Replayed 2 of 2.').waitFor();
  },
);

const isOpen = async (id) => (await gateway.call(`/api/dead-letters?eventId=${id}`)).body.items.length > 0;

/** Holds a page's POST requests to a path until the function that it gives is called. */
async function held(page, path) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  await page.route(`**${path}`, (route) => released.then(() => route.continue()));
  return release;
}

inPage('a bulk discard takes the letters that were shown, and no others', async (page, open) => {
  await deadLetters(['one-fault-1', 'one-fault-2'], { orderId: 7, total: 1 });
  await deadLetters(['two-faults'], { orderId: 7, total: -1 });
  await open('dead-letters');
  await page.getByRole('link', { name: /^data\.orderId: .*number$/ }).click();
  await page.getByText('2 shown').waitFor();
  await page.getByRole('button', { name: 'Preview discard of all' }).click();
  await page.getByText('Dry run: 2 dead letters match.').waitFor();
  await deadLetters(['later'], { orderId: 7, total: 1 });

  const release = await held(page, '/api/dead-letters/discard');
  await page.getByRole('button', { name: 'Yes, discard 2' }).click();
  await open('overview');
  await page.locator('#dead-letters-view').waitFor({ state: 'hidden' });
  await open('dead-letters');
  await page.getByText('Discarding…').waitFor();
  release();
  await page.getByText('Discarded 2 of 2.').waitFor();
  const ids = ['one-fault-1', 'one-fault-2', 'two-faults', 'later'];
  assert.deepEqual(await Promise.all(ids.map(isOpen)), [false, false, true, true]);

  await page.getByLabel('Reason').fill('number (and 1 more)');
  await page.getByRole('button', { name: 'Preview discard of all' }).click();
  await page.getByText('Dry run: 1 dead letter matches.').waitFor();
  await page.getByText('1 shown').waitFor();
});

inPage(
  'discarding the open letter closes it, a refusal is said once, and neither is a function',
  async (page, open) => {
    await deadLetters(['opened'], { orderId: 7, total: -1 });
    await open('dead-letters?eventId=opened');
    await page.locator('.letter > a').click();
    await page.locator('.letter .notice', { hasText: 'data.total: Too small' }).waitFor();
    await page.getByRole('button', { name: 'Discard opened' }).click();
    await page.getByRole('button', { name: 'Yes, discard it' }).click();
    await page.getByText('None match.').waitFor();
    assert.equal(await page.locator('#letters .values').count(), 0);

    await open('dead-letters?since=soon');
    assert.equal((await page.locator('#letters [role=alert]').innerText()).match(/query\.since/g).length, 1);

    await until(() => gateway.rows.all().some(({ name }) => name === 'Discard tracehop.sample.order'));
    const names = (await gateway.call('/_tracehop/api/overview')).body.edges.map(({ to }) => to?.function);
    assert.ok(names.includes('route') && !names.some((name) => /^(?:Replay|Discard) /.test(name)), String(names));
  },
);

inPage('a slow Send leaves the reader where they have gone', async (page, open) => {
  const release = await held(page, '/api/events');
  await open('send');
  await page.locator('option:checked').waitFor({ state: 'attached' });
  await page.getByRole('button', { name: 'Send', exact: true }).click();
  await open('overview');
  release();
  await page.locator('#sent a').waitFor({ state: 'attached' });
  assert.match(page.url(), /#overview$/);
});
