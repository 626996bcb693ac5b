import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { exactEvent } from 'tracehop/events';
import { freePort } from '../../dist/local/stack/free-port.js';
import { cloudEvent, folderWith, has, only, ROOT, until } from '../support/basics.mjs';
import { appFolder } from '../support/stack.mjs';
import { quietGateway } from './shared-gateway.mjs';
import { all, FRAGILE, itemsOf, postText, tableOf } from './tools.mjs';

const example = folderWith();
cpSync(join(ROOT, 'examples/subscriber'), example, {
  recursive: true,
  filter: (path) => !path.endsWith('node_modules'),
});
mkdirSync(join(example, 'node_modules'));
symlinkSync(ROOT, join(example, 'node_modules/tracehop'), 'junction');
symlinkSync(join(ROOT, 'node_modules/@azure'), join(example, 'node_modules/@azure'), 'junction');

const received = join(folderWith({ 'received.jsonl': '' }), 'received.jsonl');
const shipping = appFolder(
  ({ app, th, load, given }) => {
    th.setup();
    app.eventGrid('shipping', {
      handler: (event) => load('node:fs').appendFileSync(given, `${JSON.stringify(event)}\n`),
    });
  },
  { given: received },
);

// The example must be told the gateway's address before either starts.
const port = await freePort();
const env = {
  PORT: String(port),
  EVENTS_API_URL: `http://127.0.0.1:${port}`,
  GATEWAY_SUBSCRIBERS: 'billing,shipping',
  TRACEHOP_CLOCK_SPEED: '100000',
};
const gateway = await quietGateway(env, { beside: [example, shipping] });
after(gateway.stop);

const invoices = await tableOf(gateway, 'invoices');
const invoice = (orderId) =>
  gateway
    .idle()
    .then(() => until(async () => (await all(invoices.listEntities())).find((row) => row.orderId === orderId)));
const shipped = async (id) =>
  (await readFile(received, 'utf8'))
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))
    .filter((event) => event.id === id);
const settled = () => until(() => gateway.grid.pending.size === 0, 60);
const order = (id, data) => cloudEvent({ id, type: 'order.placed', data: { orderId: id, ...data } });
const onTopic = (t) => {
  const { mock } = t.mock.method(gateway.grid, 'publish');
  return () => mock.calls.map((call) => call.arguments[1]);
};

test('the example bills an order once, from data that holds a date, and fetches a large one', async () => {
  const dated = order('dated', { total: 5, placedAt: '2031-03-04T10:15:30Z' });
  await gateway.post([dated, order('large', { total: 7, lines: 'x'.repeat(1_000_000) })]);
  has(await invoice('dated'), { total: 5, placedAt: '2031-03-04T10:15:30Z' });
  has(await invoice('large'), { total: 7 });
  await gateway.post(dated);
  await until(() => gateway.rows.all().some((row) => row.name === 'Order dated was billed already'));

  const [{ gatewayclaim }] = await shipped('large');
  const path = `/api/payloads/${gatewayclaim}?id=large&source=/test`;
  assert.equal((await gateway.call(path, { headers: await gateway.as('admin', 'other') })).status, 404);
});

const padded = (bytes) => FRAGILE.replace('{', `{"pad":"${randomBytes(bytes / 2).toString('hex')}",`);
for (const [name, data] of [
  ['small', FRAGILE],
  ['850 KB', padded(850_000)],
  ['a cut emoji', '{"text":"cut \\ud83d"}'],
  ['a list', '[1.0,null]'],
]) {
  test(`data is plain and exact on the topic, and exact in the ledger: ${name}`, async (t) => {
    const [id, sent] = [`plain-${data.length}`, onTopic(t)];
    await postText(gateway, id, data);
    assert.ok(only(sent()).includes(`"data":${data}`));
    assert.ok((await gateway.reaches(id, 'stored')).text.endsWith(`"data":${data}}`));
    assert.equal(typeof (await until(async () => (await shipped(id))[0])).data, 'object');
  });
}

for (const [date, handed = date] of [
  ['9999-12-31T23:59:59-05:00', '9999-12-31T23:59:59.9999999+00:00'],
  ['9999-12-31T23:59:59.9999999-08:00', '9999-12-31T23:59:59.9999999+00:00'],
  ['0001-01-01T00:00:00+04:00', '0001-01-01T00:00:00+00:00'],
  ['0000-01-01T00:00:00+04:00'],
  ['2031-03-04T10:15:30+99:99', '2031-02-28T05:36:30+00:00'],
]) {
  test(`plain data with ${date} is stored as it was posted`, async () => {
    const id = `at-${date.replace(/\W/g, '')}`;
    await gateway.post(cloudEvent({ id, data: { date } }));
    assert.deepEqual((await until(async () => (await shipped(id))[0])).data, { date: handed });
    assert.deepEqual((await gateway.reaches(id, 'stored')).body.data, { date });
  });
}

test('a date that the host cannot read is stored as it was posted', async (t) => {
  const [data, sent] = [{ dates: ['/Date(253402300800000)/', '9999-12-31T24:00:00Z'] }, onTopic(t)];
  await gateway.post(cloudEvent({ id: 'beyond', data }));
  assert.match(only(sent()), /"data_base64"/);
  assert.deepEqual((await gateway.reaches('beyond', 'stored')).body.data, data);
});

test("an event's own time is inside the calendar on the topic, and as it was posted in the ledger", async (t) => {
  const [time, sent] = ['9999-12-31T23:59:59-05:00', onTopic(t)];
  await gateway.post(cloudEvent({ id: 'last', time }));
  assert.equal(JSON.parse(only(sent()))[0].time, '9999-12-31T23:59:59.999Z');
  assert.equal((await gateway.reaches('last', 'stored')).body.time, time);
});

for (const [name, data] of [
  ['small', FRAGILE],
  ['large', padded(100_000)],
]) {
  test(`plain data that was changed on the topic is a forgery: ${name}`, async (t) => {
    const [id, sent] = [`changed-${name}`, onTopic(t)];
    const red = await gateway.as('admin', 'red');
    gateway.faults.set({ eventGrid: { lose: 1 } });
    await gateway.call('/api/events', {
      headers: { ...red, 'content-type': 'application/json' },
      body: `{"specversion":"1.0","id":"${id}","source":"/t","type":"t","data":${data}}`,
    });
    gateway.faults.set({});
    const [genuine] = sent();
    for (const [from, to] of [
      ['1.10', '1.11'],
      ['10:15:30', '10:15:31'],
      ['"price"', '"more":1,"price"'],
    ])
      await gateway.grid.publish('events', genuine.replace(from, to));
    await gateway.idle();
    await until(async () => (await itemsOf(gateway, `/api/dead-letters?eventId=${id}&reason=assertion`)).length === 3);
    assert.equal((await gateway.entry(id, red)).body.status, 'accepted');
    await gateway.grid.publish('events', genuine);
    assert.ok((await gateway.reaches(id, 'stored', red)).text.includes(data));
  });
}

test('what one subscriber fails at is its own dead letter, whose replay reaches it alone', async () => {
  await gateway.post(order('no-total', { placedAt: '2031-03-04T10:15:30.000Z' }));
  await settled();
  await gateway.runTimer('collectDeadLetters');
  const letter = await gateway.letter(({ eventId }) => eventId === 'no-total');
  has(letter, { subscriber: 'billing', hop: 'Event Grid' });
  const verdictIs = (state, pattern) =>
    until(async () => {
      const [{ verdict }] = (await gateway.call(`/_tracehop/api/trace?id=${letter.traceId}`)).body;
      has({ state: verdict.state, lines: verdict.lines.join() }, { lines: pattern, state });
      return true;
    });
  await verdictIs('stopped', /stopped at billing in subscriber, as a dead letter/);
  has((await gateway.entry('no-total')).body, { status: 'stored', letters: [letter.id] });

  has(
    await gateway.call(`/api/dead-letters/${letter.id}/replay`, { json: { data: { orderId: 'no-total', total: 3 } } }),
    { status: 202 },
  );
  has(await invoice('no-total'), { total: 3 });
  await verdictIs('completed', /was a dead letter at billing: .* It was sent again at /);
  await settled();
  assert.equal((await shipped('no-total')).length, 1);
  has((await gateway.entry('no-total')).body, { data: { total: undefined }, letters: [letter.id] });
});

test("a replay of the gateway's own letter reaches no subscriber", async () => {
  await gateway.toTopic('events', [cloudEvent({ id: 'own', type: 'tracehop.sample.order' })]);
  const { id, subscriber } = await gateway.letter(({ eventId }) => eventId === 'own');
  await gateway.call(`/api/dead-letters/${id}/replay`, { json: { data: { orderId: 'a', total: 1 } } });
  await gateway.reaches('own', 'stored');
  await settled();
  assert.deepEqual([subscriber, (await shipped('own')).length], [undefined, 1]);
});

test('an event that was posted without a time is replayed with the time at which it was accepted', async () => {
  const time = '2031-03-04T10:15:30Z';
  await gateway.post([cloudEvent({ id: 'timeless', type: 'clock' }), cloudEvent({ id: 'timed', type: 'clock', time })]);
  const { receivedAt } = (await gateway.reaches('timeless', 'stored')).body;
  await gateway.reaches('timed', 'stored');
  await gateway.call('/api/events/replay', { json: { type: 'clock', subscriber: 'shipping' } });
  const replayed = (id) => until(async () => (await shipped(id)).find(({ tracehopto }) => tracehopto));
  const timeless = await replayed('timeless');
  assert.equal(Date.parse(timeless.time), Date.parse(receivedAt));
  assert.equal((await replayed('timed')).time, time);
  assert.equal(exactEvent({ body: timeless }).attributes.time, undefined);
  await settled();
  assert.deepEqual(await itemsOf(gateway, '/api/dead-letters?type=clock'), []);
});

test('stored events are replayed by filter to one subscriber, each linked to its first trace', async (t) => {
  const events = [1, 2, 3].map((n) =>
    cloudEvent({ id: `kept-${n}`, type: 'stock.counted', data: { at: '2031-03-04T10:15:30Z' } }),
  );
  const { traceId } = (await gateway.post(events)).body;
  for (const { id } of events) await gateway.reaches(id, 'stored');
  const replay = (json) =>
    gateway.call('/api/events/replay', { json: { type: 'stock.*', subscriber: 'Shipping', ...json } });
  has(await replay({ subscriber: 'shiping' }), { status: 400, body: { detail: /did you mean "shipping"/ } });
  has(await replay({ subscriber: undefined }), { status: 400, body: { detail: /^body\.subscriber/ } });
  has((await replay({ dryRun: true })).body, { matched: 3, replayed: 0, next: null });

  const sent = onTopic(t);
  const { next } = (await replay({ limit: 2 })).body;
  has(await replay({ cursor: next, subscriber: 'billing' }), {
    status: 400,
    body: { detail: /^body\.subscriber: .*"shipping"/ },
  });
  has((await replay({ cursor: next })).body, { replayed: 1, next: null });
  await settled();
  for (const { id, data } of events)
    assert.deepEqual(
      (await shipped(id)).map((event) => event.data),
      [data, data],
    );
  const row = await until(() => gateway.rows.all().find(({ name }) => name === 'Replay stock.counted'));
  assert.ok(row.links.some((link) => link.traceId === traceId));
  const handlers = (await gateway.whole(row.traceId, 2)).filter(({ name }) => name.startsWith('Handle'));
  assert.equal(only(handlers).properties['faas.name'], 'shipping');

  // In Azure the gateway's subscription has no filter, so `route` gets every replay.
  const { grid } = gateway;
  const before = ['0', '1', '2', '3'].map((partition) => gateway.hubs.lastSequenceNumber('events', partition));
  assert.equal(
    await grid.options.deliver({ subscriber: 'route', topic: 'events', event: sent()[0].slice(1, -1), attempts: 0 }),
    202,
  );
  assert.deepEqual(
    ['0', '1', '2', '3'].map((partition) => gateway.hubs.lastSequenceNumber('events', partition)),
    before,
  );
});
