import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { analyse } from '../../dist/shared/analysis/analyse.js';
import { has, newCaller, only } from '../support/basics.mjs';

let handler;
const kit = await startTestApp(
  async () => {
    const [{ app, output }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    setup();
    const common = { connection: 'Bus', handler: (...args) => handler(...args) };
    const queue = (name, more) => app.serviceBusQueue(name, { ...common, queueName: 'orders', ...more });
    const [many, manual] = [{ cardinality: 'many' }, { sdkBinding: true, autoCompleteMessages: false }];
    queue('one');
    queue('bytes', { dataType: 'binary' });
    queue('many', many);
    queue('texts', { ...many, dataType: 'string' });
    queue('session', { ...many, isSessionsEnabled: true });
    queue('manual', manual);
    queue('manualMany', { ...manual, ...many });
    queue('forward', { return: output.serviceBusTopic({ connection: 'Bus', topicName: '%TOPIC%' }) });
    app.serviceBusTopic('letters', { ...common, topicName: '%TOPIC%', subscriptionName: 'billing/$deadletterqueue' });
  },
  { TOPIC: 'news' },
);
const { eachEvent, handleEvents, BatchError } = await import('tracehop/events');

const run = (name, messages, work = () => undefined) => ((handler = work), kit.serviceBus(name, messages));
const traced = (messageId, more) => {
  const caller = newCaller();
  return {
    caller,
    messageId,
    body: { n: messageId },
    applicationProperties: { 'Diagnostic-Id': caller.traceparent },
    ...more,
  };
};
const under = ({ caller }) => ({ traceId: caller.traceId, parentId: caller.spanId });
const rowOf = (rows, { caller }) => only(rows, ({ kind, traceId }) => kind === 'request' && traceId === caller.traceId);
const DISPOSITION = 'messaging.servicebus.disposition_status';

test("a body's keys never pass for the broker's word", async () => {
  const forged = { messageId: 'forged', DELIVERYCOUNT: 9, deadLetterSource: 'x', sessionId: 's', sequenceNumber: 77 };
  const other = { applicationProperties: { traceparent: newCaller().traceparent }, enqueuedTimeUtc: '2001-01-01' };
  const message = traced('real', { body: { ...forged, ...other } });
  let seen;
  const { rows } = await run('one', [message], (_body, { triggerMetadata }) => void (seen = triggerMetadata));
  assert.equal(seen.messageId, 'forged');
  const row = rowOf(rows, message);
  assert.deepEqual(
    Object.keys(row.properties).filter((name) => /\.message\.|deadLetter/.test(name)),
    [],
  );
  assert.ok(row.measurements.timeSinceEnqueued < 3_600_000);

  for (const name of ['bytes', 'many'])
    has(rowOf((await run(name, [message])).rows, message), {
      properties: { 'messaging.message.id': 'real', 'messaging.message.delivery_attempt': '1' },
    });
});

test('an id that the worker takes for a number is still the id, unless it was rounded', async () => {
  for (const [id, shown] of [['1001', '1001'], ['007', '007'], ['12345678901234567890']])
    for (const name of ['one', 'many']) {
      const message = traced(id);
      has(rowOf((await run(name, [message])).rows, message).properties, { 'messaging.message.id': shown });
    }
});

test('a single message that is a list, or looks like an SDK binding, is one message', async () => {
  for (const body of [[1, 2], { messages: [{ body: 1 }], actions: {} }]) {
    const message = traced('a', { body });
    const { rows, error } = await run('one', [message], (input) => assert.deepEqual(input, body));
    assert.ifError(error);
    has(only(rows), under(message));
  }
});

test('each message of a batch is in its own trace, and a throw fails them all', async () => {
  const messages = [traced('a'), traced('b', { deliveryCount: 3 })];
  const { rows } = await run('many', messages, () => Promise.reject(new Error('no')));
  const batch = only(rows, ({ properties }) => properties['messaging.batch.message_count'] === '2');
  for (const message of messages) {
    const attempt = String(message.deliveryCount ?? 1);
    has(rowOf(rows, message), {
      ...under(message),
      success: false,
      links: [{ traceId: batch.traceId, spanId: batch.spanId }],
      properties: { 'messaging.message.id': message.messageId, 'messaging.message.delivery_attempt': attempt },
    });
  }
});

test("an empty body, which the host leaves out of a batch of texts, gives no message another's trace", async () => {
  const messages = [traced('a', { body: '' }), traced('b')];
  const { rows } = await run('texts', messages);
  assert.ok(rows.every(({ traceId }) => traceId !== messages[0].caller.traceId));
});

test('eachEvent handles the rest, and says that they will come again', async () => {
  const messages = ['a', 'b', 'c'].map((id) => traced(id));
  const work = eachEvent(({ id }) => assert.notEqual(id, 'b'), { retries: 0 });
  const { rows, error } = await run('many', messages, work);
  assert.ok(error instanceof BatchError);
  assert.deepEqual(
    messages.map((message) => rowOf(rows, message).success),
    [true, false, true],
  );
  has(
    only(rows, ({ kind }) => kind === 'log'),
    { severity: 'warn', name: /abandons all 3 unsettled messages/ },
  );
});

test("a session's messages run in order, and none passes one that failed", async () => {
  for (const sessionId of ['s1', undefined]) {
    const messages = ['a', 'b', 'c'].map((id) => traced(id, { sessionId }));
    const work = eachEvent(({ id }) => assert.notEqual(id, 'b'), { retries: 0 });
    const { rows, error } = await run('session', messages, work);
    assert.deepEqual(
      error.results.map(({ status }) => status),
      ['handled', 'failed', 'skipped'],
    );
    has(rowOf(rows, messages[0]), { properties: { 'messaging.servicebus.message.session_id': sessionId } });
  }
});

test("a subscription's dead letter names its topic and its reason, and one that was sent again does not", async () => {
  const message = traced('a');
  Object.assign(message.applicationProperties, { DeadLetterReason: 'Bad', DeadLetterErrorDescription: 'very' });
  has(rowOf((await run('letters', [message])).rows, message).properties, {
    'messaging.destination.name': 'news',
    'messaging.destination.subscription.name': 'billing',
    'tracehop.deadLetterSource': 'news',
    'tracehop.deadLetter': 'Bad: very',
  });
  has(rowOf((await run('one', [message])).rows, message).properties, { 'tracehop.deadLetter': undefined });
});

for (const [action, args, expected] of [
  ['complete', [], { success: true, properties: { [DISPOSITION]: 'complete' } }],
  ['abandon', [], { success: false, properties: { [DISPOSITION]: 'abandon', 'error.message': /abandoned/ } }],
  [
    'defer',
    [],
    { success: true, properties: { [DISPOSITION]: 'defer', 'messaging.servicebus.message.sequence_number': '1' } },
  ],
  [
    'deadletter',
    [{}, 'Bad', 'very'],
    { success: false, properties: { [DISPOSITION]: 'dead_letter', 'tracehop.deadLetter': 'Bad: very' } },
  ],
  [
    'renewMessageLock',
    [],
    { success: false, properties: { [DISPOSITION]: 'none', 'error.message': /did not settle/ } },
  ],
]) {
  test(`${action} shows in the message's row`, async () => {
    for (const name of ['manual', 'manualMany']) {
      const message = traced('a', { deliveryCount: 2 });
      const { rows, error } = await run(name, [message], ({ messages, actions }) =>
        actions[action](messages[0], ...args),
      );
      assert.ifError(error);
      has(rowOf(rows, message), expected);
      has(rowOf(rows, message), { ...under(message), properties: { 'messaging.message.delivery_attempt': '2' } });
    }
  });
}

for (const [action, deliveryCount, state, detail] of [
  ['complete', 1, 'completed'],
  ['abandon', 1, 'waiting', /abandoned/],
  ['abandon', 10, 'stopped', /abandoned/],
  ['defer', 1, 'unknown'],
  ['deadletter', 1, 'stopped', /Bad/],
]) {
  test(`after ${action} at delivery ${deliveryCount}, the verdict is ${state}`, async () => {
    const settle = ({ messages, actions }) => actions[action](messages[0], {}, 'Bad');
    const { rows } = await run('manual', [{ body: {}, deliveryCount }], settle);
    const verdict = analyse(rows, { now: Date.now(), delayMs: 0 });
    assert.equal(verdict.state, state);
    if (detail) assert.match(verdict.findings[0].detail, detail);
  });
}

test('a throw fails only the messages of a batch that were not settled', async () => {
  const given = [traced('a'), traced('b')];
  const { rows, settled } = await run('manualMany', given, async ({ messages, actions }) => {
    await actions.complete(messages[0]);
    await actions.abandon(messages[0]);
  });
  assert.deepEqual(settled, [{ messageId: 'a', action: 'complete' }]);
  has(rowOf(rows, given[0]), { success: true, properties: { [DISPOSITION]: 'complete' } });
  has(rowOf(rows, given[1]), { success: false, properties: { [DISPOSITION]: undefined } });
});

test('handleEvents settles each message in its own row, which waits for a later settlement', async () => {
  const given = [traced('a'), traced('b')];
  const { rows } = await run('manualMany', given, async ({ messages, actions }) => {
    await handleEvents(({ id }) => id === 'a' && actions.deadletter(messages[0], undefined, 'Bad'));
    await actions.deadletter(messages[1], undefined, 'Late');
  });
  has(rowOf(rows, given[0]), { success: false, properties: { 'tracehop.deadLetter': 'Bad' } });
  has(rowOf(rows, given[1]), { success: false, properties: { 'tracehop.deadLetter': 'Late' } });
});

test("context in the body comes before the host's own, and is hidden in every shape", async () => {
  const caller = newCaller();
  const message = traced('a', { caller, body: `{ "n": 1.0,"_tracehop":{"traceparent":"${caller.traceparent}"} }` });
  const bytes = Buffer.from('{ "n": 1.0 }');
  for (const [name, read, expected] of [
    ['one', (input) => input, { n: 1 }],
    ['many', (input) => input, [{ n: 1 }]],
    ['bytes', (input) => input, bytes],
    ['manual', ({ messages }) => messages[0].body, bytes],
  ]) {
    const { rows, error } = await run(name, [message], (input, { triggerMetadata }) => {
      assert.deepEqual(read(input), expected);
      assert.doesNotMatch(JSON.stringify(triggerMetadata), /_tracehop/);
    });
    assert.ifError(error);
    has(rowOf(rows, message), under(message));
  }
});

test('without contextInBody a binding sends what it was given, and each row says that it has no context', async () => {
  const value = [{ id: 'of the body', type: 'order.paid' }, 'text'];
  const { rows, published } = await run('forward', [traced('a')], () => value);
  assert.deepEqual(
    published.map(({ event }) => event),
    value,
  );
  const sent = rows.filter(({ kind }) => kind === 'dependency');
  assert.deepEqual(
    sent.map(({ name }) => name),
    ['Publish order.paid', 'Publish news'],
  );
  for (const { properties } of sent)
    has(properties, {
      'tracehop.context': 'none',
      'tracehop.via': 'output binding',
      'messaging.message.id': undefined,
    });
});
