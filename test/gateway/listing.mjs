import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { cloudEvent, has } from '../support/basics.mjs';
import { callsDuring, itemsOf, pagesOf, shortPages } from './tools.mjs';

export function listing(gateway) {
  const list = (query = '', accept = 'application/json') =>
    gateway.call(`/api/events?${query}`, { headers: { accept } });
  const idsOf = async (query) => (await list(`limit=1000&${query}`)).body.items.map(({ id }) => id).sort();
  const named = (prefix, length) => Array.from({ length }, (_, i) => `${prefix}-${i}`).sort();

  // The second lot is lost by the topic, and so stays in flight.
  const [done, lost] = [named('done', 12), named('lost', 8)];
  let between;
  before(async () => {
    await gateway.post(done.map((id) => cloudEvent({ id, type: "it's done", subject: `orders/${id}` })));
    await gateway.idle();
    between = new Date().toISOString();
    gateway.faults.set({ eventGrid: { lose: 1 } });
    await gateway.post([...lost, done[0]].map((id) => cloudEvent({ id, type: 'lost' })));
    gateway.faults.set({});
  });

  test('pages hold every event once, newest first, whether stored or in flight', async () => {
    const ids = [];
    for (let next = ''; next !== null;) {
      const { body } = await list(`limit=5${next && `&cursor=${next}`}`);
      assert.equal(body.items.length, 5);
      ids.push(...body.items.map(({ id }) => id));
      ({ next } = body);
    }
    assert.deepEqual(ids, [...done, ...lost].reverse());
  });

  for (const [query, expected] of [
    ["type=it's done", done],
    ['type=lost', lost],
    ['type=it*', done],
    ['type=*o*t', lost],
    ['type=los', []],
    ['subject=orders/done-7', ['done-7']],
    ['subject=orders/done-1*', done.filter((id) => id.startsWith('done-1'))],
    ['since=1h&type=lost', lost],
    ['until=1h', []],
    ['status=accepted', lost],
    ['status=routed', []],
    ['source=/other', []],
    ['since=<time>', lost],
    ['until=<time>', done],
  ]) {
    test(`the filter ${query}`, async () => assert.deepEqual(await idsOf(query.replace('<time>', between)), expected));
  }

  test('a page by time is one range of keys, and reads as much at any depth', async () => {
    const calls = await callsDuring(gateway, () => pagesOf(gateway, `/api/events?since=1h&until=${between}&limit=5`));
    const queries = calls.filter(({ url }) => url.includes('$filter'));
    for (const { url } of queries)
      assert.match(
        url,
        /timeline\(\)\?.*\$filter=PartitionKey eq '\w+' and RowKey gt '[\w:-]+' and RowKey lt '[\d:]+'(?:&|$)/,
      );
    assert.deepEqual(
      queries.map(({ answer }) => JSON.parse(answer.body).value.length),
      [6, 6, 2],
    );
    assert.equal(calls.length - queries.length, 14);
  });

  test('events in flight are paged newest first too', async (t) => {
    shortPages(t, gateway, 5);
    const items = await itemsOf(gateway, '/api/events?status=accepted&limit=3');
    assert.deepEqual(
      items.map(({ id }) => id),
      lost.toReversed(),
    );
  });

  test('a search reads on past the entries that it has read ahead', async () => {
    const calls = await callsDuring(gateway, async () =>
      has((await list('status=accepted&type=none&limit=2')).body, { items: [], next: null }),
    );
    assert.equal(calls.filter(({ url }) => url.includes('/inflight(PartitionKey')).length, lost.length);
  });

  test('a wrong filter is refused by name', async () => {
    for (const [query, detail] of [
      ['limit=0', /query\.limit/],
      ['cursor=x', /query\.cursor/],
      ['cursor=.abc', /query\.cursor/],
      ['since=yesterday', /query\.since/],
      ['staus=stored', /staus/],
    ]) {
      has(await list(query), { status: 400, body: { detail } });
    }
  });

  test('streams hold every event, whatever the size of a page, and no CSV cell runs as a formula', async (t) => {
    shortPages(t, gateway, 15);
    const lines = (await list('limit=5', 'application/x-ndjson')).text.trimEnd().split('\n');
    assert.deepEqual(lines.map((line) => JSON.parse(line).id).sort(), [...done, ...lost]);
    assert.equal((await list('', 'text/event-stream')).text.match(/^data: \{.*\}\n\n/gm).length, 20);

    const other = await gateway.as('user', 'other');
    await gateway.post(cloudEvent({ id: '=1+1', source: '@SUM(A1)', subject: 'a,"b"\n' }), other);
    const { text } = await gateway.call('/api/events', { headers: { ...other, accept: 'text/csv' } });
    assert.match(text, /^id,source,type,subject,.*\r\n'=1\+1,'@SUM\(A1\),test.happened,"a,""b""\n",/);
  });

  test('Accept chooses the version, by q-value', async () => {
    const V2 = 'application/vnd.tracehop.v2+json';
    const get = (accept) => gateway.entry(done[0], { accept });
    has(await get(`application/json;q=0.5, ${V2}`), {
      headers: { 'content-type': V2, vary: 'Accept' },
      body: { delivery: { status: 'stored' } },
    });
    has(await get(`${V2};q=0.1, */*`), { headers: { 'content-type': 'application/json' }, body: { status: 'stored' } });
    has(await get('application/vnd.tracehop.v9+json'), { status: 406, headers: { vary: 'Accept' } });
  });

  test('events that a broker lost are listed as stuck, to their own tenant', async (t) => {
    shortPages(t, gateway, 5);
    const stuck = async (query, headers) =>
      (await gateway.call(`/api/stuck-events${query}`, { headers })).body.items.map(({ id }) => id).sort();
    assert.deepEqual(await stuck('?olderThanSeconds=0'), lost);
    assert.deepEqual(await stuck(''), []);
    assert.deepEqual(await stuck('?olderThanSeconds=0', await gateway.as('admin', 'none')), []);
  });
}
