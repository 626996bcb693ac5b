// Sends by the plain Blob and Event Grid SDKs, in an app that has keys and leaves its messages unchanged.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { has, only } from '../support/basics.mjs';

let handler, received;
const server = createServer((request, response) => {
  received = request.headers;
  const status = request.url.includes('taken') ? 409 : request.method === 'PUT' ? 201 : 200;
  request.resume().on('end', () => response.writeHead(status, { connection: 'close' }).end());
});
await once(server.listen(0, '127.0.0.1'), 'listening');
after(() => server.close());
const origin = `http://127.0.0.1:${server.address().port}`;

const kit = await startTestApp(async () => {
  const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  setup({ keys: { orderId: ['orderId', 'data.orderId'] } });
  app.storageQueue('pack', { connection: 'Storage', queueName: 'packing', handler: () => handler() });
});
const { BlockBlobClient } = await import('@azure/storage-blob');
const { AzureKeyCredential, EventGridPublisherClient } = await import('@azure/eventgrid');

const run = async (body, work) => ((handler = work), (await kit.storageQueue('pack', { body })).rows);
const upload = (name) => () => new BlockBlobClient(`${origin}/account/invoices/${name}`).upload('x', 1);

test("an upload for an order has a Publish row beside the call's own, and the blob is unchanged", async () => {
  const rows = await run({ orderId: 'A-1' }, upload('a.json'));
  has(only(rows, 'Publish invoices').properties, {
    orderId: 'A-1',
    'messaging.message.id': 'invoices/a.json',
    'tracehop.context': 'none',
  });
  has(only(rows, 'BlockBlobClient-upload'), { success: true });
  has(only(rows, 'Handle packing').properties, { 'tracehop.sent': '1' });
  assert.doesNotMatch(Object.keys(received).join(), /x-ms-meta/);
});

test('an upload for no order, or one that its condition refuses, is no send', async () => {
  for (const rows of [await run({}, upload('a.json')), await run({ orderId: 'A-1' }, upload('taken'))]) {
    assert.ok(rows.every(({ name }) => !name.startsWith('Publish')));
    has(only(rows, 'Handle packing').properties, { 'tracehop.sent': undefined });
  }
});

test("the Event Grid SDK's row has the keys of the events that it sent", async () => {
  const client = new EventGridPublisherClient(origin, 'CloudEvent', new AzureKeyCredential('k'), {
    allowInsecureConnection: true,
  });
  const events = [1, 2].map((orderId) => ({ type: 'order.packed', source: '/shop', data: { orderId } }));
  const rows = await run({ orderId: [1, 2, 3] }, () => client.send(events));
  has(only(rows, ({ kind }) => kind === 'dependency').properties, { orderId: '["1","2"]', 'tracehop.keys': 'orderId' });
});
