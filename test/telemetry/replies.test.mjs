import assert from 'node:assert/strict';
import { readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { readConnection } from '../../dist/shared/telemetry/export/connection.js';
import { OfflineStore } from '../../dist/shared/telemetry/export/thread/offline-store.js';
import { redirectOf } from '../../dist/shared/telemetry/export/thread/redirect.js';
import { readReply } from '../../dist/shared/telemetry/export/thread/reply.js';
import { folderWith, has, SEEDED } from '../support/basics.mjs';

const refusal = (index, statusCode, message = 'no') => ({ index, statusCode, message });
const account = (itemsAccepted, ...errors) => JSON.stringify({ itemsReceived: 3, itemsAccepted, errors });

function counted(reply, sent) {
  const receipt = readReply(reply, sent);
  return { ...receipt, dropped: (receipt.refused === 'all' ? sent : receipt.refused.length) + receipt.unexplained };
}

for (const [name, status, body, expected, retryAfter] of [
  ['all taken', 200, account(3), { retry: [], dropped: 0 }],
  ['an empty success', 204, '', { retry: [], dropped: 0 }],
  ['a page in place of ingestion', 200, '<html>', { retry: 'all', dropped: 0 }],
  ['a partial success as a page', 206, '<html>', { retry: 'all', dropped: 0 }],
  ['a partial success with no account', 206, '', { retry: 'all', dropped: 0 }],
  ['a success that is null', 200, 'null', { retry: 'all', dropped: 0 }],
  ['a success that took fewer', 200, account(1), { retry: [], dropped: 2 }],
  ['a success with refusals', 200, account(1, refusal(0, 400), refusal(2, 503)), { retry: [2], dropped: 1 }],
  ['a refusal of a row that was not sent', 206, account(2, refusal(1e9, 503)), { retry: 'all', dropped: 0 }],
  ['one refusal given twice', 206, account(2, refusal(1, 500), refusal(1, 500)), { retry: [1], dropped: 0 }],
  ["the resource's own sampling", 206, account(2, refusal(0, 206, 'Telemetry sampled out.')), { dropped: 0 }],
  ['a redirect that was not followed', 307, '', { retry: 'all', dropped: 0 }],
  ['a gateway that is down', 521, 'down', { retry: 'all', dropped: 0 }],
  ['a wrong key', 400, 'Invalid\r\nkey', { retry: [], dropped: 3, reason: 'ingestion answered 400 Invalid key' }],
  ['a short wait', 429, '', { retry: 'all', waitMs: 7000 }, '7'],
  ['a wait of three years', 429, '', { retry: 'all', waitMs: 45_000 }, '99999999'],
  ['a wait until a far date', 503, '', { retry: 'all', waitMs: 45_000 }, 'Fri, 31 Dec 9999 23:59:59 GMT'],
  ['a wait that is no time', 503, '', { retry: 'all', waitMs: 0 }, '-5'],
]) {
  test(`a reply from ingestion: ${name}`, () => has(counted({ status, body, retryAfter }, 3), expected));
}

test('whatever ingestion answers, no row is both retried and dropped, and the wait is under a minute', () => {
  const loose = (arbitrary) => fc.oneof({ weight: 4, arbitrary }, fc.jsonValue({ maxDepth: 1 }));
  const status = fc.oneof(fc.constantFrom(200, 206, 400, 500), fc.integer({ min: 100, max: 599 }));
  const error = fc.record({ index: loose(fc.nat(5)), statusCode: loose(status), message: loose(fc.string()) });
  const json = fc.record({
    itemsAccepted: loose(fc.integer({ min: -1, max: 6 })),
    errors: loose(fc.array(loose(error))),
  });
  const body = fc.oneof(
    fc.string(),
    loose(json).map((value) => JSON.stringify(value)),
  );
  const retryAfter = fc.oneof(fc.string(), fc.double().map(String));
  fc.assert(
    fc.property(fc.record({ status, body, retryAfter }), (reply) => {
      const { retry, dropped, waitMs } = counted(reply, 5);
      const again = retry === 'all' ? [0, 1, 2, 3, 4] : retry;
      assert.ok(again.every((index) => index in [0, 1, 2, 3, 4]) && dropped >= 0 && again.length + dropped <= 5);
      assert.ok(waitMs >= 0 && waitMs < 60_000);
      if (reply.status >= 400 && !reply.body.includes('itemsAccepted')) assert.equal(again.length + dropped, 5);
    }),
    SEEDED,
  );
});

test("rows and their token follow a redirect within one server or one of Azure's clouds, and no other", () => {
  const [global, west] = ['dc.services.visualstudio.com', 'westus-0.in.applicationinsights.azure.com'];
  for (const [from, location, followed] of [
    [global, `https://${west}/v2.1/track`, true],
    ['proxy.example', 'https://proxy.example/other', true],
    ['proxy.example', `https://${west}/`, false],
    [global, `http://${west}/`, false],
    [global, `https://${west}:8443/`, false],
    [global, `https://${west}.shop.example/`, false],
    [global, 'https://usgovvirginia-0.in.applicationinsights.azure.us/', false],
    [global, 'https://', false],
  ])
    assert.equal(redirectOf(new URL(`https://${from}`), 308, location)?.href, followed ? location : undefined);
});

test('a connection string leads where its documentation says', () => {
  for (const [fields, endpoint] of [
    ['', 'https://dc.services.visualstudio.com'],
    ['EndpointSuffix=applicationinsights.azure.cn', 'https://dc.applicationinsights.azure.cn'],
    ['endpointsuffix=ai.example;Location=west', 'https://west.dc.ai.example'],
    ['EndpointSuffix=ai.example;IngestionEndpoint=http://proxy.example:444/ai/', 'https://proxy.example:444/ai'],
  ])
    has(readConnection(`InstrumentationKey=k;${fields}`), { instrumentationKey: 'k', url: `${endpoint}/v2.1/track` });
  has(readConnection('AADAudience=https://monitor.azure.us/'), { scope: 'https://monitor.azure.us/' });
});

function storeIn(root) {
  const losses = [];
  const folder = join(root, 'key');
  return { folder, losses, store: new OfflineStore(folder, (loss) => losses.push(loss)) };
}

test('stored rows go to one process at a time, and stay on disk until they have arrived', (t) => {
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
  const root = folderWith();
  const [first, second] = [storeIn(root), storeIn(root)];
  first.store.put(['a', 'b']);
  assert.deepEqual([first.store.take(10).items, second.store.take(10)], [['a', 'b'], undefined]);
  t.mock.timers.tick(60_000);
  const lease = second.store.take(10);
  assert.deepEqual(lease.items, ['a', 'b']);
  lease.remove();
  assert.deepEqual(readdirSync(first.folder), []);
});

test('rows that version 0.1.0 stored are taken up', () => {
  const root = folderWith({ 'Microsoft-AzureMonitor-0a1b/opentelemetry-nodejs-key/1700000000000-1.ai.json': ['a'] });
  assert.deepEqual(storeIn(root).store.take(10).items, ['a']);
});

test('a stored file that is too old or damaged is counted, and holds up no other', () => {
  const { store, folder, losses } = storeIn(
    folderWith({ 'key/1-old.ai.json': ['a', 'b'], 'key/3-good.ai.json': ['c'] }),
  );
  utimesSync(join(folder, '1-old.ai.json'), 0, 0);
  writeFileSync(join(folder, '2-cut.ai.json'), '["d');
  assert.deepEqual([store.take(10).items, losses.map(({ dropped }) => dropped)], [['c'], [2, 1]]);
});
