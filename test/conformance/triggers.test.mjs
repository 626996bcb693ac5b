// The Event Hubs and Service Bus triggers and outputs, from outside. It must pass unchanged on the local host and on
// Microsoft's: npm run conformance -- --host func
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { cloudEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { startTriggers } from './triggers-stack.mjs';

const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d*[1-9])?$/;
const PROPERTIES = { Count: 7, ratio: 1.5, flag: true, raw: Buffer.from('hi'), text: '42' };
const HANDED = { count: 7, ratio: 1.5, flag: true, raw: 'aGk=', text: '42' };
const TEXTS = ['{ "at": "2020-01-01T00:00:00.500+02:00" }', '', "{a:'b'}", '[1,2]', '7'];
const PARSED = [{ at: '2019-12-31T22:00:00.5+00:00' }, null, { a: 'b' }, [1, 2], 7];
const BYTES = [Buffer.from('{"a":1}'), Buffer.alloc(0), Buffer.from([255, 0])];

/** An event or a message from a caller of its own, as .NET's clients mark it. */
function traced(body, more) {
  const caller = newCaller();
  const properties = { 'Diagnostic-Id': caller.traceparent, ...more?.properties };
  return { body, messageId: body.orderId, ...more, properties, applicationProperties: properties, caller };
}
const asBodies = (all) => all.map((body) => ({ body: Buffer.from(body) }));

describe('triggers', { concurrency: true }, () => {
  let stack;
  before(async () => (stack = await startTriggers()));
  after(() => stack?.stop());

  /** The bodies that a batch function got. How a host cuts its batches is up to the host. */
  const bodies = (name, count) =>
    until(() => {
      const all = stack.seenBy(name).flatMap(({ input }) => input);
      return all.length >= count && all;
    }, 90);
  /** Our rows for the handling of a message, which are all children of its sender. */
  const runs = ({ caller }, count = 1) =>
    until(() => {
      const rows = stack
        .rowsOf(caller.traceId)
        .filter(({ kind, properties }) => kind === 'request' && !properties.Category);
      assert.deepEqual(
        rows.map(({ parentId }) => parentId),
        Array(count).fill(caller.spanId),
      );
      return rows.sort((a, b) => a.time - b.time);
    }, 90);
  const verdict = (orderId, expected) =>
    until(async () => has(await investigate(orderId, storeSource(stack.rows)), expected) ?? true, 60);
  const hostError = (pattern) =>
    until(() => [...stack.rows.all()].find((row) => row.kind === 'exception' && pattern.test(JSON.stringify(row))), 90);
  const deliveries = (name) => stack.seenBy(name).flatMap(({ metadata: m }) => m.deliveryCountArray ?? m.deliveryCount);
  const reasons = (letters) => letters.map((letter) => [letter.messageId, letter.deadLetterReason]).sort();

  test('a single event comes with its metadata, and is handled under its sender', async () => {
    const event = traced({ orderId: 'hub-one' }, { properties: PROPERTIES, contentType: 'application/json' });
    await stack.toHub('hub-one', [event], { partitionKey: 'k' });
    const [{ input, metadata }] = await stack.seen('hub-one');
    assert.deepEqual(input, event.body);
    has(metadata, {
      partitionContext: { eventHubName: 'hub-one', consumerGroup: '$Default', isCheckpointingAfterInvocation: true },
      partitionKey: 'k',
      sequenceNumber: 0,
      offset: 0,
      enqueuedTimeUtc: TIME,
      properties: HANDED,
      systemProperties: { 'message-id': 'hub-one', 'content-type': 'application/json', offset: 0, offsetString: '0' },
      orderId: 'hub-one',
    });
    has(await runs(event), { 0: { success: true, properties: { orderId: 'hub-one' } } });
    await verdict('hub-one', { state: 'completed' });
  });

  test('a single message comes with its metadata, is handled under its sender, and is completed', async () => {
    const fields = {
      contentType: 'text/x',
      correlationId: 'c',
      subject: 's',
      to: 't',
      replyTo: 'r',
      replyToSessionId: 'q',
    };
    const message = traced({ orderId: 'bus-one' }, { properties: PROPERTIES, ...fields });
    await stack.toBus('bus-one', message);
    const [{ input, metadata }] = await stack.seen('bus-one');
    assert.deepEqual(input, message.body);
    has(metadata, {
      ...fields,
      messageId: 'bus-one',
      deliveryCount: 1,
      sequenceNumber: 1,
      enqueuedTimeUtc: TIME,
      expiresAt: '9999-12-31T23:59:59.9999999+00:00',
      applicationProperties: HANDED,
      userProperties: HANDED,
    });
    has(await runs(message), { 0: { success: true, properties: { 'messaging.message.id': 'bus-one' } } });
    assert.deepEqual(await stack.drained('bus-one'), []);
    await verdict('bus-one', { state: 'completed' });
  });

  test("a topic's message reaches its subscription", async () => {
    const message = traced({ orderId: 'bus-topic' });
    await stack.toBus('bus-topic', message);
    has(await runs(message), { 0: { properties: { 'messaging.destination.subscription.name': 'all' } } });
  });

  for (const [kind, send] of Object.entries({ hub: 'toHub', bus: 'toBus' })) {
    test(`${kind}: the host parses the bodies of a batch, and each is handled in its own trace`, async () => {
      const [first, last] = [traced({ orderId: `${kind}-first` }), traced({ orderId: `${kind}-last` })];
      await stack[send](`${kind}-many`, [first, ...asBodies(TEXTS), last]);
      assert.deepEqual(await bodies(`${kind}-many`, 7), [first.body, ...PARSED, last.body]);
      for (const one of [first, last]) has(await runs(one), { 0: { success: true, properties: one.body } });
    });

    test(`${kind}: a batch of bytes is as it was sent`, async () => {
      await stack[send](`${kind}-bytes`, asBodies(BYTES));
      assert.deepEqual(
        (await bodies(`${kind}-bytes`, 3)).map((body) => Buffer.from(body)),
        BYTES,
      );
    });

    test(`${kind}: an output binding sends a list as its items, in the host's JSON`, async () => {
      const values = [[{ a: [1] }, 'text', 5, true], '{"at":"2020-01-01T00:00:00.000Z"}', []];
      const receive = kind === 'hub' ? stack.inHub : stack.inQueue;
      const { traceparent, traceId } = newCaller();
      for (const json of values)
        has(await stack.call(`/api/to-${kind}-unread`, { json, headers: { traceparent } }), { status: 202 });
      const sent = await until(() => receive(`${kind}-unread`).length >= 5 && receive(`${kind}-unread`));
      const withoutContext = (text) => text.replace(/\n {2}"traceparent": .*|,\n {2}"_tracehop": \{[^}]*\}/, '');
      assert.deepEqual(sent.map(({ body }) => withoutContext(String(body))).sort(), [
        '5',
        'True',
        'text',
        '{\n  "a": [\n    1\n  ]\n}',
        '{\n  "at": "2020-01-01T00:00:00Z"\n}',
      ]);
      // The host's client writes the host's span.
      for (const { properties } of sent) has(properties, { 'Diagnostic-Id': new RegExp(`^00-${traceId}-`) });
    });

    test(`${kind}: what a triggered function sends by an output binding is handled under its Publish row`, async () => {
      const event = cloudEvent({ data: { orderId: `${kind}-relayed` } });
      const message = traced(event);
      await stack.toBus(`relay-${kind}`, message);
      const rows = await stack.whole(message.caller.traceId, 2, 90);
      const handled = only(rows, ({ properties }) => properties['faas.name'] === `${kind}-sent`);
      assert.equal(handled.parentId, only(rows, ({ kind }) => kind === 'dependency').spanId);
      await verdict(`${kind}-relayed`, { state: 'completed' });
    });
  }

  test('a batch of texts keeps its dates, and loses its empty bodies', async () => {
    await stack.toHub('hub-texts', asBodies(['plain', '', TEXTS[0]]));
    assert.deepEqual(await bodies('hub-texts', 2), ['plain', JSON.parse(TEXTS[0])]);
  });

  test('an event that is not JSON fails its batch before the handler, and the checkpoint moves on', async () => {
    await stack.toHub('hub-no-json', asBodies(['plain']));
    await stack.checkpointAt('hub-no-json', 0);
    await hostError(/Functions\.hub-no-json/);
    assert.deepEqual(stack.seenBy('hub-no-json'), []);
  });

  test('a message that is not JSON fails its batch before the handler, until it is a dead letter', async () => {
    await stack.toBus('bus-no-json', { body: Buffer.from('plain'), messageId: 'plain' });
    assert.deepEqual(reasons(await stack.drained('bus-no-json')), [['plain', 'MaxDeliveryCountExceeded']]);
    assert.deepEqual(stack.seenBy('bus-no-json'), []);
  });

  test('with no retry policy, a batch that fails is tried once, and the checkpoint moves on', async () => {
    const events = [1, 2].map((n) => traced({ orderId: `hub-failed-${n}`, fails: 9 }));
    await stack.toHub('hub-fails', events);
    await stack.checkpointAt('hub-fails', 1);
    for (const event of events) has(await runs(event), { 0: { success: false } });
    await verdict('hub-failed-2', { state: 'stopped', findings: { 0: { function: 'hub-fails' } } });
  });

  test('a retry policy repeats one invocation until it is spent, and then the checkpoint moves on', async () => {
    const event = traced({ orderId: 'hub-retried', fails: 9 });
    await stack.toHub('hub-retried', [event]);
    await stack.checkpointAt('hub-retried', 0);
    const tries = stack.seenBy('hub-retried');
    has(
      tries.map(({ retry }) => retry),
      {
        length: 3,
        0: { retryCount: 0, maxRetryCount: 2, exception: undefined },
        2: { retryCount: 2, exception: { message: /FunctionInvocationException : [^]*probe failed/ } },
      },
    );
    assert.equal(new Set(tries.map(({ invocationId }) => invocationId)).size, 1);
    await runs(event, 3);
    await verdict('hub-retried', { state: 'stopped', findings: { 0: { function: 'hub-retried', tries: 3 } } });
  });

  test('a retry that succeeds completes a single event', async () => {
    const event = traced({ orderId: 'hub-second-try', fails: 1 });
    await stack.toHub('hub-one-retried', [event]);
    await stack.checkpointAt('hub-one-retried', 0);
    has(await runs(event, 2), { 0: { success: false }, 1: { success: true } });
    await verdict('hub-second-try', { state: 'completed', failedTries: 1 });
  });

  test("a throw abandons a message, and the entity's limit makes it a dead letter", async () => {
    const [always, once] = [
      traced({ orderId: 'thrown-always', fails: 9 }),
      traced({ orderId: 'thrown-once', fails: 1 }),
    ];
    await stack.toBus('bus-fails', [always, once]);
    assert.deepEqual(reasons(await stack.drained('bus-fails')), [['thrown-always', 'MaxDeliveryCountExceeded']]);
    await runs(always, 3);
    has(await runs(once, 2), { 0: { success: false }, 1: { success: true } });
    await hostError(/Action=ProcessMessageCallback, EntityPath=bus-fails,/);
    await verdict('thrown-once', { state: 'completed', failedTries: 1 });
  });

  test('a throw abandons every message of a batch', async () => {
    const messages = [1, 2].map((n) => traced({ orderId: `batch-thrown-${n}`, fails: 9 }));
    await stack.toBus('bus-many-fail', messages);
    assert.equal((await stack.drained('bus-many-fail')).length, 2);
    assert.deepEqual(deliveries('bus-many-fail').sort(), [1, 1, 2, 2, 3, 3]);
  });

  test('a trigger on the dead letters gets the reason, and its row says so', async () => {
    const message = traced({ orderId: 'gives-up', fails: 9 });
    await stack.toBus('bus-gives-up', message);
    const [{ metadata }] = await stack.seen('bus-letters');
    has(metadata, { applicationProperties: { deadLetterReason: 'MaxDeliveryCountExceeded' } });
    await runs(message, 2);
    await verdict('gives-up', { state: 'stopped' });
  });

  test('the lock of a single message is renewed while its handler runs', async () => {
    await stack.toBus('bus-renewed', traced({ orderId: 'renewed' }));
    assert.deepEqual(await stack.drained('bus-renewed'), []);
    assert.deepEqual(deliveries('bus-renewed'), [1]);
  });

  test('a batch that outlasts its lock is handled again, and the host logs the lost lock', async () => {
    const message = traced({ orderId: 'lost-once' });
    await stack.toBus('bus-lost', message);
    assert.deepEqual(await stack.drained('bus-lost'), []);
    has(await runs(message, 2), { 0: { success: true }, 1: { success: true } });
    has(await hostError(/entityPath='bus-lost'/), { traceId: undefined, name: /MessageLockLost/ });
    await verdict('lost-once', { state: 'completed', failedTries: 1 });
  });

  test('a message that loses every lock is a dead letter, though no handler failed', async () => {
    await stack.toBus('bus-always-lost', traced({ orderId: 'lost-always' }));
    assert.deepEqual(reasons(await stack.drained('bus-always-lost')), [['lost-always', 'MaxDeliveryCountExceeded']]);
    await verdict('lost-always', { findings: { 0: { kind: 'unsettled', function: 'bus-always-lost', tries: 2 } } });
  });

  test('without automatic completion, a message that nobody settles is a dead letter', async () => {
    const message = traced({ orderId: 'unsettled' });
    await stack.toBus('bus-unsettled', message);
    assert.deepEqual(reasons(await stack.drained('bus-unsettled')), [['unsettled', 'MaxDeliveryCountExceeded']]);
    has(await runs(message, 2), { 0: { success: false }, 1: { success: false } });
  });

  test('a handler settles each message of a batch in its own way, and the rows say how', async () => {
    const messages = ['complete', 'abandon', 'deadletter'].map((subject) =>
      traced({ orderId: `to-${subject}` }, { subject }),
    );
    await stack.toBus('bus-settles', messages);
    has(await stack.drained('bus-settles'), { length: 1, 0: { messageId: 'to-deadletter' } });
    const settled = async (message, count) =>
      (await runs(message, count)).map(({ properties }) =>
        ['messaging.message.delivery_attempt', 'messaging.servicebus.disposition_status']
          .map((name) => properties[name])
          .join(' '),
      );
    assert.deepEqual(await settled(messages[0], 1), ['1 complete']);
    assert.deepEqual(await settled(messages[1], 2), ['1 abandon', '2 complete']);
    assert.deepEqual(await settled(messages[2], 1), ['1 dead_letter']);
    await verdict('to-abandon', { state: 'completed' });
    await verdict('to-deadletter', { state: 'stopped' });
  });
});
