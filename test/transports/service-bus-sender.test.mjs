// The real SDK's senders and batches, with only the network taken away.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { has, only } from '../support/basics.mjs';

const require = createRequire(import.meta.url);
let handler, sender;
const kit = await startTestApp(() => {
  require('tracehop').setup({ keys: { orderId: 'orders[*].id' } });
  const { ServiceBusClient } = require('@azure/service-bus');
  sender = new ServiceBusClient('Endpoint=sb://localhost;SharedAccessKeyName=a;SharedAccessKey=a').createSender('next');
  require('@azure/functions').app.timer('send', { schedule: '0 0 * * * *', handler: () => handler() });
});

const sent = [];
let refusals = 0;
Object.assign(sender._sender, {
  getMaxMessageSize: async () => 2000,
  async send(message) {
    sent.push(message);
  },
  async sendBatch() {
    if (refusals-- > 0) throw new Error('The namespace is busy');
  },
});
const run = async (work) => ((handler = work), (await kit.invoke('send')).rows);

test('the marks of a resent message do not travel on, and a send has its own keys', async () => {
  const applicationProperties = { own: 1, 'tracehop-only-for': 'mail', 'tracehop-resent-by': 'ada' };
  const rows = await run(() =>
    sender.sendMessages({ body: { orders: [{ id: 1 }, { id: 2 }] }, applicationProperties }),
  );
  assert.deepEqual(
    Object.keys(only(sent).applicationProperties).filter((name) => /own|tracehop/.test(name)),
    ['own'],
  );
  has(only(rows, 'Publish next').properties, { orderId: '["1","2"]' });
});

for (const [failures, success] of [
  [1, true],
  [2, false],
])
  test(`a batch that is sent twice and fails ${failures} of them has one row for a message, which says ${success}`, async () => {
    refusals = failures;
    const rows = await run(async () => {
      const batch = await sender.createMessageBatch();
      assert.deepEqual(
        [batch.tryAddMessage({ body: 1 }), batch.tryAddMessage({ body: 'x'.repeat(3000) })],
        [true, false],
      );
      for (let i = 0; i < 2; i++) await sender.sendMessages(batch).catch(() => undefined);
    });
    has(only(rows, 'Publish next'), { success, properties: { 'tracehop.retries': '1' } });
    has(only(rows, 'send'), { success: true, properties: { 'tracehop.sent': '1' } });
  });
