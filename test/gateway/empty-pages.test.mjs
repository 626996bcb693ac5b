// Table Storage ends a search after five seconds with an empty page and a continuation. Azurite never does.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { TableClient } from '@azure/data-tables';
import { ROOT, serve } from '../support/basics.mjs';

Object.assign(process.env, JSON.parse(readFileSync(join(ROOT, 'local.settings.sample.json'), 'utf8')).Values);
const { takePage } = await import('../../dist/functions/gateway/paging.js');
const { indexCursor, readIndex } = await import('../../dist/functions/ledger/time-index.js');

const [FIRST, SECOND] = ['8200000000001-a', '8200000000009-b'];
/** By the NextRowKey that asks for it: a page's keys, and the NextRowKey that it gives. */
const PAGES = { none: [[FIRST], '1!8!YQ--'], '1!8!YQ--': [[], '1!8!Yg--'], '1!8!Yg--': [[SECOND]] };

test('a search that runs out of time on an empty page goes on from there, not from its last match', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const asked = [];
  const origin = await serve((request, response) => {
    asked.push(new URL(request.url, origin).searchParams.get('NextRowKey') ?? 'none');
    const [keys, next] = PAGES[asked.at(-1)];
    if (keys.length === 0) t.mock.timers.tick(11_000);
    const more = next && { 'x-ms-continuation-NextPartitionKey': '1!4!cA--', 'x-ms-continuation-NextRowKey': next };
    response.writeHead(200, { 'content-type': 'application/json', ...more });
    response.end(JSON.stringify({ value: keys.map((RowKey) => ({ PartitionKey: 'p', RowKey })) }));
  });
  const table = async () => new TableClient(`${origin}/account`, 'timeline', { allowInsecureConnection: true });
  async function* steps(cursor) {
    for await (const page of readIndex(table, { partitionKey: 'p', cursor })) {
      if (page.cursor) yield { cursor: page.cursor };
      yield* page.rows.map(({ rowKey }) => ({ item: rowKey, cursor: rowKey }));
    }
  }
  const first = await takePage(steps(), 100);
  const second = await takePage(steps(indexCursor.parse(first.next)), 100);
  assert.deepEqual(
    [first, second].map(({ taken }) => taken.map(({ item }) => item)),
    [[FIRST], [SECOND]],
  );
  assert.deepEqual([second.next, asked], [null, Object.keys(PAGES)]);
});
