// The local hub, against Microsoft's own clients.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { after, test } from 'node:test';
import {
  earliestEventPosition,
  EventHubConsumerClient,
  EventHubProducerClient,
  latestEventPosition,
} from '@azure/event-hubs';
import { ServiceBusClient } from '@azure/service-bus';
import rhea from 'rhea';
import { AmqpServer } from '../../dist/local/stack/amqp.js';
import { Faults, MESSAGE_FAULTS } from '../../dist/local/stack/faults.js';
import { amqpService } from '../../dist/local/transports/event-hubs/amqp.js';
import { EventHubs } from '../../dist/local/transports/event-hubs/broker.js';
import { folderWith, has, until } from '../support/basics.mjs';

const faults = new Faults({ eventHub: MESSAGE_FAULTS });
const hubs = new EventHubs(`${folderWith()}/hubs.jsonl`, faults, 0);
const amqp = new AmqpServer();
amqp.add(amqpService(hubs));
await amqp.listen();
after(() => amqp.stop());

const ONCE = { retryOptions: { maxRetries: 0 } };
function closing(t, client) {
  t.after(() => client.close());
  return client;
}
const producerOf = (t, hub) => closing(t, new EventHubProducerClient(amqp.connectionString, hub, ONCE));

function subscribe(t, hub, { partition, group = '$Default', ...options }) {
  const client = closing(t, new EventHubConsumerClient(group, amqp.connectionString, hub, ONCE));
  const got = { events: [], errors: [], polled: false };
  const handlers = {
    async processEvents(events, context) {
      got.events.push(...events);
      Object.assign(got, { polled: true, last: context.lastEnqueuedEventProperties });
    },
    processError: async (error) => void got.errors.push(error),
  };
  const all = { maxBatchSize: 50, maxWaitTimeInSeconds: 0.1, startPosition: earliestEventPosition, ...options };
  client.subscribe(...(partition ? [partition] : []), handlers, all);
  return got;
}
const numbered = (count) => Array.from({ length: count }, (_, n) => ({ body: n }));

for (const outcomes of [
  ['fulfilled', 'rejected'],
  ['rejected', 'fulfilled'],
]) {
  test(`two sends that are ${outcomes.join(' and ')} in one tick are each told their own outcome`, async (t) => {
    const held = [];
    t.mock.method(hubs, 'send', () => new Promise((fulfilled, rejected) => held.push({ fulfilled, rejected })));
    const producer = producerOf(t, 'flaky');
    const sending = Promise.allSettled(numbered(2).map((event) => producer.sendBatch([event])));
    await until(() => held.length === 2);
    outcomes.forEach((outcome, n) => held[n][outcome](new Error('down')));
    assert.deepEqual(
      (await sending).map(({ status }) => status),
      outcomes,
    );
  });
}

test('a consumer of all partitions gets an event as it was sent', async (t) => {
  const sent = {
    body: { a: 1 },
    contentType: 'application/json',
    messageId: 'm',
    properties: { n: 2, ce_id: Buffer.from([0xff]) },
  };
  await producerOf(t, 'whole').sendBatch([sent], { partitionKey: 'k' });
  const got = subscribe(t, 'whole', { trackLastEnqueuedEventProperties: true });
  const event = await until(() => got.events[0]);
  // The SDK's own `properties` makes a plain object of bytes.
  has(
    { ...event, properties: event.getRawAmqpMessage().applicationProperties },
    { ...sent, partitionKey: 'k', sequenceNumber: 0, offset: '0' },
  );
  assert.ok(Math.abs(event.enqueuedTimeUtc - Date.now()) < 60_000);
});

test('more events than one grant of credit or one session window arrive in order, old and new', async (t) => {
  const producer = producerOf(t, 'long');
  // A session's window is 2,048.
  await producer.sendBatch(numbered(2100), { partitionId: '1' });
  const got = subscribe(t, 'long', { partition: '1', maxBatchSize: 1000, trackLastEnqueuedEventProperties: true });
  await until(() => got.events.length === 2100);
  await producer.sendBatch([{ body: 2100 }], { partitionId: '1' });
  await until(() => got.events.length === 2101);
  assert.deepEqual(
    got.events.map(({ body }) => ({ body })),
    numbered(2101),
  );
  has(got.last, { sequenceNumber: 2100 });
  has(await producer.getPartitionProperties('1'), { lastEnqueuedSequenceNumber: 2100, isEmpty: false });
});

test('a consumer starts where it asks to', async (t) => {
  const producer = producerOf(t, 'starts');
  await producer.sendBatch(numbered(3), { partitionId: '0' });
  const { enqueuedAt } = hubs.log('starts', '0').at(-1);
  const cases = [
    [{ sequenceNumber: 1 }, [2, 3]],
    [{ sequenceNumber: 1, isInclusive: true }, [1, 2, 3]],
    [{ offset: '0' }, [1, 2, 3]],
    [{ enqueuedOn: enqueuedAt }, [3]],
    [latestEventPosition, [3]],
  ].map(([startPosition, expected]) => [subscribe(t, 'starts', { partition: '0', startPosition }), expected]);
  await until(() => cases.every(([got]) => got.polled));
  await producer.sendBatch([{ body: 3 }], { partitionId: '0' });
  for (const [got, expected] of cases) {
    await until(() => got.events.at(-1)?.body === 3);
    assert.deepEqual(
      got.events.map(({ body }) => body),
      expected,
    );
  }
});

test("an owner level takes a group's partition from its reader, and leaves other groups alone", async (t) => {
  const [first, apart] = ['$Default', 'apart'].map((group) =>
    subscribe(t, 'owned', { partition: '0', group, ownerLevel: 1 }),
  );
  await until(() => first.polled && apart.polled);
  const second = subscribe(t, 'owned', { partition: '0', ownerLevel: 2 });
  has(await until(() => first.errors[0]), { code: 'ReceiverDisconnectedError' });
  await producerOf(t, 'owned').sendBatch([{ body: 'x' }], { partitionId: '0' });
  await until(() => second.events.length === 1 && apart.events.length === 1);
  assert.deepEqual(first.events, []);
});

test('a partition that is not there is refused, to producers and consumers', async (t) => {
  await assert.rejects(producerOf(t, 'few').sendBatch([{ body: 1 }], { partitionId: '9' }), /no partition 9/);
  const got = subscribe(t, 'few', { partition: '9' });
  has(await until(() => got.errors[0]), { message: /no partition 9/ });
});

test('a client that no broker claims gets an error, and its message does not land in a hub', async (t) => {
  const client = closing(t, new ServiceBusClient(amqp.connectionString, ONCE));
  await assert.rejects(
    client.createSender('orders').sendMessages({ body: 1 }),
    /no broker for this client.*servicebus/,
  );
  assert.ok(!hubs.names.includes('orders'));
});

test('a server that stops leaves no heartbeat running for a client that asked for one', async () => {
  const own = new AmqpServer();
  await own.listen();
  const port = Number(/:(\d+);/.exec(own.connectionString)[1]);
  const client = rhea.create_container().connect({ host: '127.0.0.1', port, idle_time_out: 60_000, reconnect: false });
  const [{ connection: served }] = await once(own.container, 'connection_open');
  await until(() => served.heartbeat_out);
  own.stop();
  await once(client, 'disconnected');
  await until(() => served.heartbeat_out === undefined, 2);
});
