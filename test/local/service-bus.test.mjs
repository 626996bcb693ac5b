// The real SDK, in an app and beside it, against the local Service Bus.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { ServiceBusClient } from '@azure/service-bus';
import { folderWith, has, newCaller, only, until } from '../support/basics.mjs';
import { appFolder, runApps } from '../support/stack.mjs';

const settings = { Bus: 'Endpoint=sb://localhost;SharedAccessKeyName=a;SharedAccessKey=b', QUEUE: 'Orders' };

const shop = appFolder(
  ({ app, output, th, load }) => {
    th.setup({ contextInBody: true, baggage: ['region'], keys: { orderId: 'orderId' } });
    const { ServiceBusClient } = load('@azure/service-bus');
    const client = new ServiceBusClient(process.env.Bus, { retryOptions: { maxRetries: 0 } });
    const senders = { Orders: client.createSender('Orders') };
    // A copy that is not in the module cache, as one in a bundle is not.
    const path = load.resolve('@azure/service-bus');
    const cached = load.cache[path];
    delete load.cache[path];
    const Bundled = load(path).ServiceBusClient;
    load.cache[path] = cached;
    const bundled = new Bundled(process.env.Bus).createSender('Orders');
    app.post('declare', () => (th.traceServiceBus(Bundled), th.traceServiceBus(Bundled), { status: 202 }));

    app.post('send', async (request) => {
      const { to, how, messages, dueAt } = await request.json();
      const sender = to ? (senders[to] ??= client.createSender(to)) : bundled;
      th.currentOperation().setProperty('region', 'north');
      for (const message of [messages].flat()) Object.freeze(message);
      if (how === 'schedule') await sender.scheduleMessages(messages, new Date(dueAt));
      else if (how === 'batch') {
        const batch = await sender.createMessageBatch({ maxSizeInBytes: 2000 });
        for (const message of messages) batch.tryAddMessage(message);
        await sender.sendMessages(batch);
      } else await sender.sendMessages(messages);
      return { status: 202 };
    });
    const topic = output.serviceBusTopic({ connection: 'Bus', topicName: 'news' });
    app.post('announce', {
      extraOutputs: [topic],
      handler: async (request, context) => (context.extraOutputs.set(topic, await request.json()), { status: 202 }),
    });
  },
  { settings },
);

const warehouse = appFolder(
  ({ app, th, events }) => {
    th.setup({ baggage: ['region'] });
    const handler = (body, context) => {
      context.log(`got ${JSON.stringify(body)}`);
      if (context.triggerMetadata.deliveryCount <= body.crashes) process.kill(process.pid, 'SIGKILL');
      if (context.triggerMetadata.deliveryCount <= body.fails) throw new Error('out of stock');
    };
    const queue = (name, queueName, more) =>
      app.serviceBusQueue(name, { connection: 'Bus', queueName, handler, ...more });
    queue('pick', '%QUEUE%');
    queue('rescue', 'Orders/$DeadLetterQueue', { handler() {} });
    queue('bulk', 'bulk', { cardinality: 'many', handler: events.eachEvent(() => undefined) });
    queue('inOrder', 'sessions', { isSessionsEnabled: true });
    for (const name of ['billing', 'audit'])
      app.serviceBusTopic(name, { connection: 'Bus', topicName: 'news', subscriptionName: name, handler });
  },
  { settings, manifest: { name: 'warehouse' } },
);

const stack = await runApps([shop, warehouse]);
const client = new ServiceBusClient(stack.amqp.connectionString, { retryOptions: { maxRetries: 0 } });
after(() => client.close().then(stack.stop));

async function post(route, json, status = 202) {
  const { traceparent, traceId } = newCaller();
  const answer = await stack.call(`/api/${route}`, { json, headers: { traceparent } });
  assert.equal(answer.status, status, stack.output.join('\n'));
  return traceId;
}
const named = (rows, start) => rows.filter(({ name }) => name.startsWith(start));
const idOf = ({ properties }) => properties['messaging.message.id'];
const countIn = (path) => stack.brokers.serviceBus.bus.store.count(path);

for (const [how, ids] of [
  ['one', ['a']],
  ['list', ['b', 'c']],
  ['batch', ['d', 'e']],
  ['schedule', ['f', 'g']],
]) {
  test(`${how}: each message has one Publish row, with its Handle row under it`, async () => {
    const all = ids.map((messageId) => ({ messageId, body: { orderId: messageId } }));
    if (how === 'batch') all.push({ messageId: 'does not fit', body: 'x'.repeat(3000) });
    const dueAt = new Date(Date.now() + 700).toISOString();
    const traceId = await post('send', { to: 'Orders', how, messages: how === 'one' ? all[0] : all, dueAt });
    const rows = await stack.whole(traceId, 1 + ids.length);
    const sent = rows.filter(({ kind }) => kind === 'dependency');
    assert.deepEqual(sent.map(idOf).sort(), ids);
    for (const row of sent) {
      const about = { 'messaging.system': 'servicebus', 'messaging.destination.name': 'Orders', region: 'north' };
      has(row, {
        name: 'Publish Orders',
        success: true,
        properties: { ...about, orderId: idOf(row), 'tracehop.dueAt': how === 'schedule' ? dueAt : undefined },
      });
      const handled = only(rows, ({ kind, parentId }) => kind === 'request' && parentId === row.spanId);
      has(handled, {
        name: 'Handle Orders',
        properties: { ...about, 'messaging.message.id': idOf(row), 'messaging.message.delivery_attempt': '1' },
        measurements: { timeSinceEnqueued: /^\d/ },
      });
      if (how === 'schedule') assert.ok(handled.time >= Date.parse(dueAt));
      only(rows, `got {"orderId":"${idOf(row)}"}`);
    }
  });
}

test('a bundled SDK carries the trace alone, until the app declares it', async () => {
  async function send(messages, region, id) {
    const count = [messages].flat().length;
    const rows = await stack.whole(await post('send', { messages }), 1 + count);
    const sent = rows.filter(({ kind }) => kind === 'dependency');
    assert.equal(sent.length, count);
    for (const row of sent) {
      has(row, { name: 'Publish Orders', target: 'Orders', properties: { 'messaging.message.id': id } });
      has(
        only(rows, ({ parentId }) => parentId === row.spanId),
        { name: 'Handle Orders', properties: { region } },
      );
    }
  }
  await send({ messageId: 'x', body: {} });
  await send([{ body: {} }, { body: {} }]);
  await post('declare', {});
  await send({ messageId: 'x', body: {} }, 'north', 'x');
});

test('a message that already carries another trace stays in it', async () => {
  const first = newCaller();
  const applicationProperties = { 'diagnostic-Id': first.traceparent };
  await post('send', { to: 'Orders', messages: { body: {}, applicationProperties } });
  await until(() => {
    const rows = stack.rowsOf(first.traceId);
    has(only(rows, 'Publish Orders'), { parentId: first.spanId, spanId: only(rows, 'Handle Orders').parentId });
    return true;
  });
});

test('ten deliveries and the dead letter stay under one Publish row', async () => {
  const rows = await stack.whole(await post('send', { to: 'Orders', messages: { body: { fails: 99 } } }), 12);
  const tries = named(rows, 'Handle').filter(({ properties }) => properties['faas.name'] === 'pick');
  assert.deepEqual(
    tries.map(({ properties }) => Number(properties['messaging.message.delivery_attempt'])).sort((a, b) => a - b),
    [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
  );
  for (const row of tries)
    has(row, { success: false, properties: { 'tracehop.next': undefined, 'tracehop.maxAttempts': undefined } });
  has(
    only(rows, ({ kind, properties }) => kind === 'request' && properties['faas.name'] === 'rescue'),
    {
      parentId: only(rows, 'Publish Orders').spanId,
      properties: {
        'messaging.message.id': idOf(tries[0]),
        'tracehop.deadLetterSource': 'Orders',
        'tracehop.deadLetter': /^MaxDeliveryCountExceeded: /,
      },
    },
  );
});

test("a binding's list reaches each subscription, where a failure repeats that message alone", async () => {
  const rows = await stack.whole(await post('announce', [{ n: 1 }, { fails: 1 }]), 7);
  const published = named(rows, 'Publish news');
  assert.deepEqual(
    published.map(({ spanId }) => named(rows, 'Handle news').filter((row) => row.parentId === spanId).length).sort(),
    [2, 4],
  );
  const subscriptions = named(rows, 'Handle').map(
    ({ properties }) => properties['messaging.destination.subscription.name'],
  );
  assert.deepEqual([...new Set(subscriptions)].sort(), ['audit', 'billing']);
  assert.equal(named(rows, 'got {"n":1}').length, 2);
});

test('concurrent senders to a batch function each keep a whole trace', async () => {
  const send = (_, i) => post('send', { to: 'bulk', messages: { messageId: `m${i}`, body: i } });
  const traces = await Promise.all(Array.from({ length: 30 }, send));
  for (const [i, traceId] of traces.entries())
    assert.equal(idOf(only(await stack.whole(traceId, 2), 'Handle bulk')), `m${i}`);
});

test('a send that the broker refuses is a failed row, with the reason', async (t) => {
  const failure = async (body) => {
    const traceId = await post('send', { to: 'Orders', messages: { body } }, 500);
    return until(() => only(stack.rowsOf(traceId), 'Publish Orders'));
  };
  has(await failure('x'.repeat(270_000)), { success: false, resultCode: 'MessageSizeExceeded' });
  stack.faults.set({ serviceBus: { fail: 1 } });
  t.after(() => stack.faults.set({}));
  has(await failure('small'), { success: false, properties: { 'error.message': /serviceBus is down/ } });
  await post('announce', { n: 1 }, 500);
});

test('a duplicate has the same id, and a lost message never comes', async (t) => {
  t.after(() => stack.faults.set({}));
  stack.faults.set({ serviceBus: { duplicate: 1 } });
  const rows = await stack.whole(await post('send', { to: 'Orders', messages: { body: {} } }), 3);
  assert.equal(new Set(named(rows, 'Handle').map(idOf)).size, 1);
  stack.faults.set({ serviceBus: { lose: 1 } });
  await client.createSender('lost').sendMessages({ body: 1 });
  assert.equal(countIn('lost'), 0);
});

test('sessions say that they are not imitated, and their messages wait in the backlog', async () => {
  const { traceparent, traceId } = newCaller();
  const sent = await stack.call('/_tracehop/send/serviceBus/sessions', { json: {}, headers: { traceparent } });
  has(sent, { status: 202, body: { traceId } });
  const { text } = await stack.call('/_tracehop/status');
  assert.match(text, /"destination":"sessions","consumer":"inOrder","count":1/);
  const app = await stack.hosts[1].app();
  const metadata = only(app.functions, 'inOrder');
  assert.match(stack.brokers.serviceBus.wiring(app, metadata).text, /NO MESSAGES, as sessions are not imitated/);
  await assert.rejects(client.acceptNextSession('sessions'), /does not imitate sessions/);
  await assert.rejects(
    client.createSender('Orders/$DeadLetterQueue').sendMessages({ body: 1 }),
    /not the name of a queue/,
  );
});

test("the SDK's receiver locks, abandons, dead-letters and completes", async () => {
  const applicationProperties = { n: 1, text: 'é' };
  const first = { messageId: '1', subject: 's', correlationId: 'c', body: { big: true }, applicationProperties };
  await client.createSender('manual').sendMessages([first, { messageId: '2', body: 2 }]);
  const receiver = client.createReceiver('manual');
  const next = async (from = receiver) => only(await from.receiveMessages(1));
  let message = await next();
  has(message, { ...first, deliveryCount: 0 });
  assert.ok((await receiver.renewMessageLock(message)) > new Date());
  await receiver.abandonMessage(message);
  has((message = await next()), { messageId: '1', deliveryCount: 1 });
  await receiver.deadLetterMessage(message, { deadLetterReason: 'Bad', deadLetterErrorDescription: 'very' });
  await assert.rejects(receiver.deferMessage(await next()), /does not imitate deferral/);
  await receiver.completeMessage(only(await receiver.receiveMessages(5, { maxWaitTimeInMs: 1000 })));
  const letters = client.createReceiver('manual', { subQueueType: 'deadLetter', receiveMode: 'receiveAndDelete' });
  has(await next(letters), { messageId: '1', deadLetterReason: 'Bad', deadLetterErrorDescription: 'very' });
  assert.deepEqual([countIn('manual'), countIn('manual/$deadletterqueue')], [0, 0]);
});

test('a receiver that closes gives back what it held', async () => {
  await client.createSender('held').sendMessages({ body: 1 });
  for (const deliveryCount of [0, 1]) {
    const receiver = client.createReceiver('held');
    has(only(await receiver.receiveMessages(1)), { deliveryCount });
    await receiver.close();
  }
});

test('a cancelled message, and one past its time to live, are not delivered', async () => {
  const sender = client.createSender('later');
  const numbers = await sender.scheduleMessages([{ body: 1 }, { body: 2 }], new Date(Date.now() + 3_600_000));
  await sender.cancelScheduledMessages(numbers[0]);
  assert.deepEqual(
    [...stack.brokers.serviceBus.bus.store.messages('later')].map(({ body }) => String(body)),
    ['2'],
  );
  await sender.sendMessages([{ body: 3, timeToLive: 1 }, { body: 4 }]);
  await until(() => countIn('later') === 2);
  has(only(await client.createReceiver('later').receiveMessages(1)), { body: 4 });
});

test('a message comes again, in its trace, after its app was killed', async () => {
  const traceId = await post('send', { to: 'Orders', messages: { body: { crashes: 1 } } });
  await until(() => {
    const rows = stack.rowsOf(traceId);
    has(
      only(named(rows, 'Handle'), ({ success }) => success),
      {
        parentId: only(rows, 'Publish Orders').spanId,
        properties: { 'messaging.message.delivery_attempt': '2' },
      },
    );
    return true;
  });
});

test('the journal keeps messages, their counts and their numbers, and after a kill what was just completed', async () => {
  const { ServiceBus } = await import('../../dist/local/transports/service-bus/broker.js');
  const journal = `${folderWith()}/bus.jsonl`;
  const open = (redoMs = 0) =>
    new ServiceBus({ journal, redoMs, faults: stack.faults, subscriptionsOf: async () => [], onDeadLetter() {} });
  let bus = open();
  const applicationProperties = { at: new Date(5), bytes: Buffer.from([0, 255]) };
  await bus.send(
    'Q',
    ['done', 'locked', 'dead'].map((messageId) => ({ messageId, body: Buffer.from([200]), applicationProperties })),
  );
  const [done, , dead] = bus.receive('q', 3);
  bus.complete(done);
  bus.deadLetter(dead, { DeadLetterReason: 'Bad' });
  bus.close();

  bus = open(60_000);
  const again = bus.receive('q', 9);
  assert.deepEqual(
    again.map(({ messageId }) => messageId),
    ['done', 'locked'],
  );
  has(again[0], { deliveryCount: 1 });
  has(again[1], { deliveryCount: 2, body: Buffer.from([200]), applicationProperties });
  for (const message of [...again, only(bus.receive('q/$deadletterqueue', 9))]) bus.complete(message);
  bus.close();
  open().close();

  bus = open();
  assert.deepEqual([bus.store.paths, await bus.send('q', [{ body: Buffer.alloc(0) }])], [[], [4]]);
  bus.close();
});
