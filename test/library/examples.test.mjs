// The examples, run through the test kit, which this tests too.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import { buildSync } from 'esbuild';
import { formatTree, replace, startTestApp } from 'tracehop/testing';
import { has, only, ROOT, until } from '../support/basics.mjs';

const outdir = join(ROOT, '.tools/examples');
buildSync({ entryPoints: [join(ROOT, 'examples/*.ts')], outdir, format: 'cjs' });
const load = (name) => createRequire(import.meta.url)(join(outdir, name));
const shop = await startTestApp(() => load('index'), {
  OrdersTopic: 'Endpoint=https://orders.example;AccessKey=k',
  Hubs: 'Endpoint=sb://hubs.example',
});

test('an order goes from hop to hop in one trace, with no port open', async () => {
  const placed = await shop.request('/api/orders', { json: { id: 'A-1', total: 5 } });
  assert.equal(formatTree(placed.trace()), 'POST /api/orders\n└─ Publish order.placed');
  const { extensionAttributes, ...event } = only(placed.published).event;
  const approved = await shop.eventGrid('approveOrder', { specversion: '1.0', ...event, ...extensionAttributes });
  has(only(approved.published), { broker: 'eventHub', target: 'shipments', event: { partitionKey: 'A-1' } });

  const shipped = [];
  const { rows } = await shop.eventHub('shipOrder', [approved.published[0].event], {
    services: [replace(load('orders').warehouse, { ship: (id) => shipped.push(id) })],
  });
  assert.deepEqual(shipped, ['A-1']);
  has(only(rows, 'Handle order.approved'), { traceId: placed.rows[0].traceId, properties: { orderId: 'A-1' } });
  assert.deepEqual(
    process.getActiveResourcesInfo().filter((kind) => kind.startsWith('TCP')),
    [],
  );
});

test('the kit names a function that is not there', () =>
  assert.rejects(shop.eventGrid('aproveOrder', {}), /did you mean "approveOrder"/));

test('the log level follows a store', async () => {
  const logsDebug = async () =>
    (await shop.request('/api/orders', { json: { id: 'A-2', total: 5 } })).rows.some(
      ({ severity }) => severity === 'debug',
    );
  assert.equal(await logsDebug(), false);
  await load('setup').switches.put('logLevel', 'debug', Infinity, 'any');
  await until(logsDebug);
});

test("a session keeps its cart, and is never another user's or an id of the caller's choosing", async () => {
  const add = async (item, cookie, user) => {
    const { response } = await shop.request('/api/cart', { json: { item }, headers: cookie && { cookie }, user });
    return { items: await response.json(), cookie: response.headers.get('set-cookie') };
  };
  const first = await add('tea', 'session=chosen');
  assert.match(first.cookie, /^session=[\w-]{43}; .*HttpOnly; Secure; SameSite=Lax/);
  const [cookie] = first.cookie.split(';');
  assert.deepEqual(
    [(await add('jam', cookie)).items, (await add('egg', cookie, { id: 'other' })).items],
    [['tea', 'jam'], ['egg']],
  );
});

test('a cached answer, and its ETag, never cross users or tenants', async () => {
  const get = async (id, tenant, headers) => {
    const { response } = await shop.request('/api/prices', { user: { id, tenant }, headers });
    return { status: response.status, text: await response.text(), etag: response.headers.get('etag') };
  };
  const first = await get('ann', 'red');
  const conditional = { 'if-none-match': first.etag };
  assert.deepEqual(await get('ann', 'red'), first);
  has(await get('ann', 'red', conditional), { status: 304, text: '' });
  has(await get('bob', 'red', conditional), { status: 200, text: '{"tenant":"red","quote":2}' });
  has(await get('ann', 'blue', conditional), { status: 200, text: '{"tenant":"blue","quote":1}' });
});

test('a policy tells 401 from 403', async () => {
  const services = [replace(load('team-policy').memberships, new Map([['ann', ['ops']]]))];
  const statusOf = async (user) => (await shop.request('/api/teams/ops', { user, services })).response.status;
  assert.deepEqual([await statusOf(), await statusOf({ id: 'bob' }), await statusOf({ id: 'ann' })], [401, 403, 200]);
});

test("a catch-all route's requests are named after the route that served them", async () => {
  const { rows } = await shop.request('/api/store/products/17');
  const name = 'GET /store/products/:id';
  assert.deepEqual(
    rows.map((row) => [row.name, row.operationName]),
    [
      ['Looking it up', name],
      [name, name],
    ],
  );
  assert.equal(only((await shop.request('/api/store/nothing')).rows).name, 'GET /api/store/{*path}');
});

test('a 200 that holds errors is a failed request, and is sent as it was', async () => {
  const { rows, response } = await shop.request('/api/graphql', { json: {} });
  assert.deepEqual([response.status, await response.json()], [200, { errors: [{ message: 'Must provide a query' }] }]);
  has(only(rows, 'POST /api/graphql'), { success: false, resultCode: '200' });
  has(only(rows, 'Must provide a query'), { kind: 'exception' });
  has(only((await shop.request('/api/graphql', { json: { query: '{ a }' } })).rows), { success: true });
});
