import assert from 'node:assert/strict';
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { EventHubConsumerClient } from '@azure/event-hubs';
import { ServiceBusClient } from '@azure/service-bus';
import { userOf } from '../../dist/local/stack/data-folder.js';
import { cloudEvent, folderWith, has, only, until } from '../support/basics.mjs';
import { appFolder, runApps } from '../support/stack.mjs';
import { openBus, startBrokers } from './brokers.mjs';

const lines = (...entries) => entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');

function reader({ app }) {
  app.eventGrid('route', { handler: ({ id }, context) => context.log(`got ${id}`) });
  const source = { connection: 'EventsHub', eventHubName: 'events', consumerGroup: 'ledger' };
  app.eventHub('store', { ...source, handler: (body, context) => context.log(`got ${body}`) });
}

test("the brokers' journals, as the first release wrote them, deliver what was under way and nothing else", async (t) => {
  const now = Date.now();
  const delivery = (id) => ({
    id,
    topic: 'events',
    subscriber: 'route',
    event: JSON.stringify(cloudEvent({ id })),
    publishedAt: now,
    attempts: 0,
    waited: 0,
  });
  const hubEvent = (body, sequenceNumber) => ({
    log: 'events/0',
    base64: btoa(body),
    properties: {},
    sequenceNumber,
    enqueuedAt: now,
  });
  const TRACEHOP_DATA_DIR = folderWith({
    'event-grid.jsonl': lines(delivery('done'), { id: 'done', doneAt: now }, delivery('retried'), {
      id: 'retried',
      attempts: 1,
      waited: 10_000,
      lastStatus: 500,
    }),
    'event-hubs.jsonl': lines(
      hubEvent('read', 0),
      { reader: 'events/ledger/0', checkpoint: 0, at: now },
      hubEvent('unread', 1),
    ),
  });
  // They name no app, so each goes to the one that has its function.
  const stack = await runApps([appFolder(() => {}), appFolder(reader, { manifest: { name: 'b' } })], {
    env: { TRACEHOP_DATA_DIR },
  });
  t.after(stack.stop);
  await until(() => stack.grid.pending.size === 0 && stack.hubs.checkpoint('events', 'ledger', '0') === 1);
  assert.deepEqual(stack.output.filter((line) => line.includes(' got ')).sort(), ['[b] got retried', '[b] got unread']);
});

test('messages and events that 4fe20c7 wrote reach the SDKs whole, and no number is given twice', async (t) => {
  const folder = folderWith();
  cpSync(join(import.meta.dirname, 'released-journals'), folder, { recursive: true });
  // Once for the journal as it was, and once as it is written again.
  openBus(folder).close();
  const { bus, amqp } = await startBrokers({ folder });
  const client = new ServiceBusClient(amqp.connectionString);
  const consumer = new EventHubConsumerClient('$Default', amqp.connectionString, 'scans');
  t.after(() => Promise.all([client.close(), consumer.close()]).then(() => amqp.stop()));

  const peek = async (path) =>
    only(await client.createReceiver(path, { skipParsingBodyAsJson: true, skipConvertingDate: true }).peekMessages(9));
  const kept = {
    sessionId: 's',
    body: Buffer.from([200]),
    applicationProperties: { at: new Date(5), bytes: Buffer.from([0, 255]) },
  };
  has(await peek('q'), { ...kept, messageId: 'waiting', sequenceNumber: { low: 2 } });
  has(await peek('q/$DeadLetterQueue'), {
    ...kept,
    messageId: 'dead',
    deadLetterReason: 'Bad',
    sequenceNumber: { low: 1 },
  });
  has(await peek('news/Subscriptions/audit'), { messageId: 'news', sequenceNumber: { low: 3 } });
  const message = { body: Buffer.alloc(0) };
  assert.deepEqual([await bus.send('q', [message]), await bus.send('news', [message])], [[3], [4]]);

  const events = [];
  const handlers = { processEvents: async (batch) => void events.push(...batch), processError: async () => undefined };
  consumer.subscribe('0', handlers, { startPosition: { offset: '-1' } });
  const event = await until(() => events[0]);
  has(event, { body: 1, messageId: 'm', contentType: 'application/json' });
  assert.deepEqual(event.getRawAmqpMessage().applicationProperties, { b: Buffer.from([255]) });
});

test('a stack that is too busy to answer keeps its folder, and one whose port is closed does not', async () => {
  const busy = createServer(() => undefined).listen(0, '127.0.0.1');
  await once(busy, 'listening');
  const origin = `http://127.0.0.1:${busy.address().port}`;
  const folder = folderWith({ 'stack.json': { pid: process.pid, origin } });
  const whileBusy = await userOf(folder);
  busy.close().closeAllConnections();
  assert.deepEqual([whileBusy, await userOf(folder)], [origin, undefined]);
});
