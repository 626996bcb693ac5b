// Queue and blob triggers on what Microsoft's host handed its worker, and the change feed on its documented input.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { analyse } from '../../dist/shared/analysis/analyse.js';
import { call, find } from '../../dist/shared/testing/call.js';
import { has, newCaller, only } from '../support/basics.mjs';

const RECORDED = JSON.parse(readFileSync(join(import.meta.dirname, 'recorded/storage.json'), 'utf8'));
let seen, work;
const handler = (input, context) => ((seen = { input, metadata: context.triggerMetadata }), work?.(input, context));
const STORED = { id: 'a', _tracehop: { traceparent: newCaller().traceparent } };

const kit = await startTestApp(
  async () => {
    const [{ app, input, output }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    app.hook.preInvocation(({ invocationContext: { options, extraInputs } }) => {
      for (const binding of options.extraInputs) extraInputs.set(binding, [STORED]);
    });
    setup({ contextInBody: true, keys: { orderId: 'orderId' } });
    const connection = 'Storage';
    const queue = (name, queueName, more) => app.storageQueue(name, { connection, queueName, handler, ...more });
    queue('orders', '%QUEUE%');
    queue('bytes', 'orders', { dataType: 'binary' });
    queue('poison', 'orders-poison');
    queue('blobPoison', RECORDED.blob.poison.queue);
    queue('toQueue', 'in', { return: output.storageQueue({ connection, queueName: 'Next-{region}' }) });
    queue('toBlob', 'in', { return: output.storageBlob({ connection, path: 'receipts/{orderId}.json' }) });
    queue('toHub', 'in', { return: output.eventHub({ connection: 'Hub', eventHubName: 'stock' }) });
    app.storageBlob('archive', { connection, path: 'receipts/{name}', handler });
    const container = { connection: 'Cosmos', databaseName: 'shop', containerName: 'orders' };
    app.cosmosDB('feed', { ...container, handler });
    queue('toCosmos', 'in', { extraInputs: [input.cosmosDB(container)], return: output.cosmosDB(container) });
  },
  { QUEUE: 'Orders', AzureFunctionsJobHost__extensions__queues__maxDequeueCount: '3' },
);
const { handleEvents } = await import('tracehop/events');

const handled = ({ rows }) => only(rows, ({ name }) => name.startsWith('Handle '));
const publishes = ({ rows }) => rows.filter(({ name }) => name.startsWith('Publish '));
const fail = () => Promise.reject(new Error('no'));
async function replay(name, { data, ...rest }) {
  work = undefined;
  return handled(
    (await call(find(name), { ...rest, data: data.bytesUtf8 ? { bytes: Buffer.from(data.bytesUtf8) } : data }))[0],
  );
}

for (const [via, id, orderId] of [
  ['binding', 'b9ca280b-e792-41dd-b9bc-1bf98a312cf5', 'ok-1'],
  ['sdk', 'a973132e-ffa2-4096-b89a-64654aebd523', 'ok-2'],
]) {
  test(`a queue message from the ${via} has the broker's id, count and time`, async (t) => {
    t.mock.timers.enable({ apis: ['Date'], now: Date.parse('2026-12-25T03:41:00Z') });
    has(await replay('orders', RECORDED.queue[via]), {
      name: 'Handle orders',
      measurements: { timeSinceEnqueued: via === 'sdk' ? 14_000 : 17_000 },
      properties: {
        orderId,
        'messaging.system': 'azure_queue',
        'messaging.message.id': id,
        'messaging.message.delivery_attempt': '1',
        'tracehop.maxAttempts': '3',
      },
    });
  });
}

test("a body's id, dequeueCount and insertionTime never pass for the broker's", async () => {
  has(await replay('orders', RECORDED.queue.clash), {
    measurements: undefined,
    properties: { 'messaging.message.id': undefined, 'messaging.message.delivery_attempt': undefined },
  });
  const bytes = await kit.storageQueue('bytes', {
    body: { id: 'mine', dequeueCount: 99 },
    id: 'real',
    dequeueCount: 2,
  });
  has(handled(bytes).properties, { 'messaging.message.id': 'real', 'messaging.message.delivery_attempt': '2' });
});

test("a failure says what follows, by host.json's maxDequeueCount", async () => {
  work = fail;
  const next = async (name, message) => handled(await kit.storageQueue(name, message)).properties['tracehop.next'];
  assert.equal(await next('orders', { body: 'x', dequeueCount: 2 }), 'retry');
  assert.equal(await next('orders', { body: 'x', dequeueCount: 3 }), 'dead-letter');
  assert.equal(await next('orders', { body: { dequeueCount: 3 } }), undefined);
  assert.equal(await next('poison', { body: 'x', dequeueCount: 9 }), 'retry');
});

test('a poison queue names the queue, or the blob, that it came from', async () => {
  has((await replay('poison', RECORDED.queue.poison)).properties, {
    'tracehop.deadLetterSource': 'orders',
    orderId: 'bad-4',
  });
  has(handled(await kit.storageQueue('blobPoison', { body: RECORDED.blob.poison.message })).properties, {
    'messaging.system': 'azure_blob',
    'tracehop.deadLetterSource': 'receipts',
    'messaging.message.id': 'receipts/blobfail-5.json',
  });
});

test('our field is in no input and no metadata', async () => {
  work = undefined;
  const { traceparent, traceId } = newCaller();
  const body = `{ "big": 12345678901234567890,"_tracehop":{"traceparent":"${traceparent}"}}`;
  const blob = { path: 'receipts/a', content: 'x', metadata: { own: '1', _tracehop: JSON.stringify({ traceparent }) } };
  for (const deliver of [
    () => kit.storageQueue('orders', { body }),
    () => kit.storageBlob('archive', blob),
    () => kit.storageQueue('bytes', { body }),
  ]) {
    assert.equal(handled(await deliver()).traceId, traceId);
    assert.doesNotMatch(JSON.stringify(seen), /tracehop|traceparent/);
  }
  assert.equal(seen.input.toString(), '{ "big": 12345678901234567890}');
});

test('a queue output has a row for each message, and never outgrows the queue by our field', async () => {
  const full = { orderId: 'C', pad: 'x'.repeat(49_100) };
  work = () => [{ orderId: 'A' }, '{"orderId":"B"}', 'text', full];
  const result = await kit.storageQueue('toQueue', { body: { region: 'north' } });
  assert.deepEqual(
    publishes(result).map(({ name, properties }) => [name, properties.orderId, properties['tracehop.context']]),
    [['A'], ['B'], [undefined, 'none'], ['C', 'none']].map(([id, context]) => ['Publish next-north', id, context]),
  );
  assert.deepEqual(
    result.published.slice(2).map(({ event }) => event),
    ['text', full],
  );
});

test("JSON text for a hub's binding leaves unchanged, with a row that has its keys", async () => {
  const text = '{ "orderId": "A", "id": "e1" }';
  work = () => text;
  const result = await kit.storageQueue('toHub', { body: {} });
  has(
    only(publishes(result), () => true),
    {
      properties: { orderId: 'A', 'messaging.message.id': 'e1', 'tracehop.context': 'none' },
    },
  );
  assert.deepEqual(
    result.published.map(({ event }) => event),
    [text],
  );
});

test("a blob from a binding names its writer; one from the SDK continues its metadata's trace", async () => {
  has(await replay('archive', RECORDED.blob.binding), {
    name: 'Handle receipts',
    parentId: undefined,
    properties: {
      orderId: 'ok-1',
      'messaging.message.id': 'receipts/ok-1.json',
      'tracehop.writer': 'b96f6dcc-e731-46d7-9963-daa0715ec561',
      'tracehop.maxAttempts': '5',
    },
  });
  has(await replay('archive', RECORDED.blob.sdk), { traceId: '1'.repeat(32), parentId: '2'.repeat(16) });
  assert.match(seen.metadata.metadata.traceparent, /^00-1{32}/);
  has(await replay('archive', RECORDED.blob.eventGridSource), {
    name: 'Handle egbox',
    properties: { 'messaging.message.id': 'egbox/one.json' },
  });
});

test("a blob output's content is left alone", async () => {
  work = () => ({ total: 1 });
  for (const [body, id] of [
    [{ orderId: 'A' }, 'receipts/A.json'],
    [{}, undefined],
  ]) {
    const result = await kit.storageQueue('toBlob', { body });
    has(only(publishes(result)), {
      name: 'Publish receipts',
      properties: { 'messaging.message.id': id, 'tracehop.context': 'none' },
    });
    assert.deepEqual(only(result.published).event, { total: 1 });
  }
  await assert.rejects(kit.storageBlob('archive', { path: 'other/a', content: '' }), /"other\/a" does not match/);
});

test('each document of the change feed is in its own trace, and a failure is its own', async () => {
  const callers = [newCaller(), newCaller()];
  const documents = callers.map(({ traceparent }, i) => ({
    id: `d${i}`,
    _ts: 1_700_000_000,
    _tracehop: { traceparent },
  }));
  work = () => handleEvents(({ body }) => (body.id === 'd1' ? fail() : undefined), { retries: 0 });
  const { rows } = await kit.cosmosDB('feed', documents);
  assert.doesNotMatch(JSON.stringify(seen), /tracehop/);
  callers.forEach(({ traceId, spanId }, i) =>
    has(
      only(rows, (row) => row.kind === 'request' && row.traceId === traceId),
      {
        name: 'Handle orders',
        parentId: spanId,
        success: i === 0,
        properties: {
          'messaging.system': 'azure_cosmosdb',
          'messaging.message.id': `d${i}`,
          'tracehop.next': i ? 'drop' : undefined,
        },
      },
    ),
  );
});

test("with all versions and deletes, a deletion is not in its last writer's trace", async () => {
  work = undefined;
  const { traceparent, traceId } = newCaller();
  const document = { id: 'a', _tracehop: { traceparent } };
  const { rows } = await kit.cosmosDB('feed', [
    { current: document, metadata: { operationType: 'create' } },
    { current: {}, previous: document, metadata: { operationType: 'delete' } },
  ]);
  assert.doesNotMatch(JSON.stringify(seen), /tracehop/);
  const changes = rows.filter(({ properties }) => properties['messaging.message.id'] === 'a');
  assert.deepEqual(
    changes.map((row) => row.traceId === traceId),
    [true, false],
  );
});

test('a document that is read and written again takes the new trace', async () => {
  let read;
  work = (_input, { options, extraInputs }) => ((read = extraInputs.get(options.extraInputs[0])), STORED);
  const result = await kit.storageQueue('toCosmos', { body: 'x' });
  assert.deepEqual(read, [{ id: 'a' }]);
  const { traceId, spanId, properties } = only(publishes(result));
  assert.equal(traceId, handled(result).traceId);
  assert.equal(properties['messaging.message.id'], 'a');
  assert.match(only(result.published).event._tracehop.traceparent, new RegExp(`${traceId}-${spanId}`));
});

test('the verdict follows a document through the change feed, and names the one that failed', async () => {
  const rows = [];
  const documents = [];
  work = (order) => ({ id: order.orderId, ...order });
  for (const orderId of ['good', 'bad', 'unread']) {
    const result = await kit.storageQueue('toCosmos', { body: { orderId } });
    rows.push(...result.rows);
    documents.push(only(result.published).event);
  }
  work = () => handleEvents(({ body }) => (body.id === 'bad' ? fail() : undefined), { retries: 0 });
  rows.push(...(await kit.cosmosDB('feed', documents.slice(0, 2))).rows);
  const verdict = (id) => analyse(rows, { now: Date.now() + 86_400_000, delayMs: 0 }, { by: 'id', texts: [id] });
  has(verdict('good'), { state: 'completed' });
  has(verdict('bad'), { state: 'stopped', findings: { 0: { function: 'feed', kind: 'failed', next: 'drop' } } });
  has(verdict('unread'), { state: 'stopped', findings: { 0: { kind: 'not-handled', consumer: 'feed' } } });
});
