// Peek, locks, dead letters and what `Config.json` sets, through the real SDK.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { ServiceBusClient } from '@azure/service-bus';
import { folderWith, has, only, until } from '../support/basics.mjs';
import { entitiesOf, openBus, startBrokers } from './brokers.mjs';

/** The SDK's own copy. */
const Long = createRequire(import.meta.resolve('@azure/service-bus'))('long');

const sqlRule = (Name, SqlExpression, action) => ({
  Name,
  Properties: { FilterType: 'Sql', SqlFilter: { SqlExpression }, Action: action && { SqlExpression: action } },
});
const EXPIRING = { DefaultMessageTimeToLive: 'PT0.001S', DeadLetteringOnMessageExpiration: true };
const entities = entitiesOf({
  Queues: [
    { Name: 'Brief', Properties: { LockDuration: 'PT0.2S', MaxDeliveryCount: 2 } },
    { Name: 'expiring', Properties: EXPIRING },
    { Name: 'once', Properties: { RequiresDuplicateDetection: true, DuplicateDetectionHistoryTimeWindow: 'PT5M' } },
    { Name: 'ordered', Properties: { RequiresSession: true, ...EXPIRING } },
  ],
  Topics: [
    {
      Name: 'orders',
      Subscriptions: [
        {
          Name: 'paid',
          Rules: [
            {
              Name: 'r',
              Properties: { FilterType: 'Correlation', CorrelationFilter: { Label: 'paid', Properties: { n: 2 } } },
            },
          ],
        },
        {
          Name: 'large',
          Rules: [
            sqlRule('a', 'n > 1'),
            sqlRule('b', 'n > 2'),
            sqlRule('c', 'n = 3', "SET sys.To = 'desk'; SET seen = TRUE; REMOVE n"),
          ],
        },
      ],
    },
  ],
});
const { bus, amqp, stopAfter } = await startBrokers({ entities });
const client = new ServiceBusClient(amqp.connectionString, { retryOptions: { maxRetries: 0 } });
stopAfter(() => client.close());

const AS_SENT = { skipParsingBodyAsJson: true, skipConvertingDate: true, maxAutoLockRenewalDurationInMs: 0 };
const receiverOf = (...entity) => client.createReceiver(...entity, AS_SENT);
const lettersOf = (...entity) => client.createReceiver(...entity, { ...AS_SENT, subQueueType: 'deadLetter' });
const send = (name, messages) => client.createSender(name).sendMessages(messages);
const next = async (receiver) => only(await receiver.receiveMessages(1));
const numberOf = ({ sequenceNumber }) => sequenceNumber.toNumber();

async function peekAll(receiver) {
  const all = [];
  for (;;) {
    const page = await receiver.peekMessages(1000, {
      fromSequenceNumber: all.at(-1)?.sequenceNumber.add(1) ?? Long.ZERO,
    });
    if (page.length === 0) return all;
    all.push(...page);
  }
}

test('dead letters keep their numbers, are peeked in their order, and can be taken out from among others', async () => {
  // A peek gives at most 250, and the two thirds that stay are more than that.
  const numbers = Array.from({ length: 390 }, (_, n) => n + 1);
  await send(
    'many',
    numbers.map((n) => ({ body: Buffer.from(`${n} `), sessionId: `s${n}` })),
  );
  for (const message of bus.receive('many', Infinity).reverse()) bus.deadLetter(message, { DeadLetterReason: 'Bad' });
  const before = await peekAll(lettersOf('many'));
  assert.deepEqual(before.map(numberOf), numbers);
  has(before[6], { body: Buffer.from('7 '), sessionId: 's7', deadLetterReason: 'Bad', lockedUntilUtc: undefined });

  const letters = lettersOf('many');
  const held = [];
  while (held.length < numbers.length) held.push(...(await letters.receiveMessages(260)));
  assert.ok((await letters.renewMessageLock(held[0])) > new Date());
  // Apart, as the SDK's rhea gives the second of two outcomes in one tick the first one's: it would complete both.
  await Promise.all(held.filter((one) => numberOf(one) % 3 === 0).map((one) => letters.completeMessage(one)));
  await Promise.all(held.filter((one) => numberOf(one) % 3 > 0).map((one) => letters.abandonMessage(one)));
  const raw = (messages) => messages.map(({ _rawAmqpMessage }) => _rawAmqpMessage);
  assert.deepEqual(raw(await peekAll(lettersOf('many'))), raw(before.filter((one) => numberOf(one) % 3)));
  const page = await letters.peekMessages(2, { fromSequenceNumber: before[5].sequenceNumber });
  assert.deepEqual(page.map(numberOf), [7, 8]);
});

test('a peek shows locked and scheduled messages, and is no delivery', async () => {
  await send('seen', [{ body: 1 }, { body: 2, scheduledEnqueueTimeUtc: new Date(Date.now() + 3_600_000) }]);
  await peekAll(receiverOf('seen'));
  const { messageId, deliveryCount, lockToken, _rawAmqpMessage: raw } = await next(receiverOf('seen'));
  assert.equal(raw.deliveryAnnotations['x-opt-lock-token'].toString('hex'), lockToken.replaceAll('-', ''));
  assert.equal(deliveryCount, 0);
  const [locked, scheduled] = await peekAll(receiverOf('seen'));
  has(locked, { messageId, state: 'active', deliveryCount: 0 });
  has(scheduled, { state: 'scheduled' });
});

test("a lock runs out, settles nothing after that, and the entity's limit makes a dead letter", async () => {
  await send('brief', { body: 1 });
  const receiver = receiverOf('BRIEF');
  const first = await next(receiver);
  has(await next(receiver), { deliveryCount: 1 });
  await assert.rejects(receiver.renewMessageLock(first), { code: 'MessageLockLost' });
  await assert.rejects(receiver.completeMessage(first), { code: 'MessageLockLost' });
  has(await next(lettersOf('brief')), {
    deadLetterReason: 'MaxDeliveryCountExceeded',
    deadLetterErrorDescription: /after 2 delivery/,
  });
});

test('a lock that is renewed lasts from then on', async (t) => {
  await bus.send('renewed', [{ body: Buffer.alloc(0) }]);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const { lockToken } = only(bus.receive('renewed', 1, 5000));
  t.mock.timers.tick(4000);
  bus.locks.renew(lockToken);
  t.mock.timers.tick(4000);
  assert.deepEqual(bus.receive('renewed', 1), []);
  t.mock.timers.tick(1000);
  has(only(bus.receive('renewed', 1)), { deliveryCount: 2 });
});

test('a message expires with nobody reading, after the shorter of its own life and its entity’s', async () => {
  await send('expiring', { body: 1, timeToLive: 3_600_000 });
  has(await next(lettersOf('expiring')), { deadLetterReason: 'TTLExpiredException', timeToLive: 1 });
});

test('an entity that requires sessions refuses a message with none, and its dead letters can be read', async () => {
  await assert.rejects(send('ordered', { body: 1 }), /has no session id/);
  await send('ordered', { body: 1, sessionId: 'A-1' });
  has(await next(lettersOf('ordered')), { sessionId: 'A-1' });
});

test('a duplicate is accepted and dropped, also after a restart, but not after its window', async (t) => {
  await send(
    'once',
    ['a', 'b', 'a'].map((messageId) => ({ messageId, body: 1 })),
  );
  assert.deepEqual(
    (await peekAll(receiverOf('once'))).map(({ messageId }) => messageId),
    ['a', 'b'],
  );
  const folder = folderWith();
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
  for (const [minutes, count] of [
    [0, 1],
    [2, 1],
    [2, 1],
    [2, 2],
  ]) {
    t.mock.timers.tick(minutes * 60_000);
    const again = openBus(folder, entities);
    await again.send('once', [{ messageId: 'a', body: Buffer.alloc(0) }]);
    assert.equal(again.store.count('once'), count);
    again.close();
  }
});

test('each subscription takes what its rules select, under numbers of its own', async () => {
  await send(
    'Orders',
    [1, 2, 3].map((n) => ({ body: n, subject: 'paid', applicationProperties: { n } })),
  );
  const paid = only(await peekAll(receiverOf('orders', 'paid')));
  assert.deepEqual([numberOf(paid), paid.enqueuedSequenceNumber], [1, 2]);
  assert.deepEqual(
    (await peekAll(receiverOf('orders', 'large'))).map(({ to, applicationProperties }) => [to, applicationProperties]),
    [
      [undefined, { n: 2 }],
      [undefined, { n: 3 }],
      ['desk', { seen: true, RuleName: 'c' }],
    ],
  );
  assert.equal(bus.store.count('orders'), 0);
  const receiver = receiverOf('orders', 'paid');
  await receiver.deadLetterMessage(await next(receiver));
  assert.deepEqual(only(await peekAll(lettersOf('orders', 'paid'))).applicationProperties, { n: 2 });
});

test('a receiver that is no function makes its subscription', async () => {
  const receiving = next(receiverOf('news', 'dotnet'));
  await until(() => bus.known.has('news/subscriptions/dotnet'));
  await send('news', { body: 1, messageId: 'm' });
  has(await receiving, { messageId: 'm' });
});
