// The copy of a dead letter, at the subscription that it is for and at the others.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { has, newCaller, only, ROOT } from '../support/basics.mjs';

let handler, events;
let wrapped = 0;
const kit = await startTestApp(async () => {
  const [{ app, output }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  events = await import('tracehop/events');
  setup({ keys: { orderId: 'orderId' }, middleware: [(_operation, next) => (wrapped++, next())] });
  const common = { connection: 'Bus', handler: (...args) => handler(...args) };
  const topic = (name, more) =>
    app.serviceBusTopic(name, {
      ...common,
      topicName: 'orders',
      subscriptionName: 'mail',
      return: output.serviceBusQueue({ connection: 'Bus', queueName: 'next' }),
      ...more,
    });
  const [many, manual] = [{ cardinality: 'many' }, { sdkBinding: true, autoCompleteMessages: false }];
  topic('one');
  topic('many', many);
  topic('session', { ...many, isSessionsEnabled: true });
  topic('manual', manual);
  topic('manualMany', { ...manual, ...many });
  app.serviceBusQueue('queue', { ...common, queueName: 'orders' });
});

const AT = '2026-01-02T03:04:05.000Z';
const marks = { 'tracehop-resent-by': 'ada', 'tracehop-resent-at': AT, 'tracehop-resent-of': '1001' };
const plain = (id, more) => ({
  messageId: id,
  sessionId: 's',
  body: { orderId: id },
  applicationProperties: { own: id, ...more },
});
const copy = (id, onlyFor, more) => plain(id, { ...marks, 'tracehop-only-for': onlyFor, ...more });
const run = (name, messages, work) => ((handler = work), kit.serviceBus(name, messages));
const rowOf = ({ rows }, id) =>
  only(rows, ({ kind, properties }) => kind === 'request' && properties['messaging.message.id'] === id);
const DISPOSITION = 'messaging.servicebus.disposition_status';

for (const name of ['one', 'many', 'session', 'manual', 'manualMany']) {
  test(`${name}: another subscription's copy is settled unseen, with no output`, async () => {
    const { traceparent, traceId } = newCaller();
    wrapped = 0;
    const result = await run(name, [copy('a', 'billing', { traceparent })], () => assert.fail('It ran'));
    assert.deepEqual([result.error, result.published, wrapped], [undefined, [], 0]);
    assert.deepEqual(result.settled, /manual/.test(name) ? [{ messageId: 'a', action: 'complete' }] : []);
    has(rowOf(result, 'a'), {
      traceId,
      success: true,
      properties: {
        orderId: 'a',
        'tracehop.skipped': 'billing',
        'tracehop.resentBy': undefined,
        'messaging.destination.name': 'orders',
        'messaging.destination.subscription.name': 'mail',
        'messaging.servicebus.message.sequence_number': '1',
      },
    });
  });

  test(`${name}: its own copy is handled, and the marks are on the row and not in the input`, async () => {
    let seen;
    const result = await run(name, [copy('a', 'Mail')], (input, { triggerMetadata }) => {
      seen = JSON.stringify([input, triggerMetadata]);
    });
    assert.match(seen, /"own":"a"/);
    assert.doesNotMatch(seen, /tracehop-/);
    has(rowOf(result, 'a').properties, {
      'tracehop.resentBy': 'ada',
      'tracehop.resentAt': AT,
      'tracehop.replayOf': '1001',
      'tracehop.skipped': undefined,
    });
  });
}

const mixed = [copy('a', 'billing'), plain('b'), copy('c', 'billing'), copy('d', 'mail')];

test('a batch loses the copies from its bodies and from each array of metadata', async () => {
  const result = await run('session', mixed, async (bodies, { triggerMetadata }) => {
    assert.deepEqual(bodies, [{ orderId: 'b' }, { orderId: 'd' }]);
    assert.deepEqual(triggerMetadata.messageIdArray, ['b', 'd']);
    assert.deepEqual(triggerMetadata.userPropertiesArray, [{ own: 'b' }, { own: 'd' }]);
    const lists = Object.values(triggerMetadata).filter(Array.isArray);
    assert.deepEqual(new Set(lists.map(({ length }) => length)), new Set([0, 2]));
    const results = await events.handleEvents(({ id }) => id);
    assert.deepEqual(
      results.map(({ value }) => value),
      ['b', 'd'],
    );
  });
  assert.ifError(result.error);
  assert.deepEqual(
    [...'abcd'].map((id) => rowOf(result, id).properties['tracehop.skipped']),
    ['billing', undefined, 'billing', undefined],
  );
});

test('a handler that settles a batch itself gets its own messages, and each row says how it ended', async () => {
  const result = await run('manualMany', mixed, async ({ messages, actions }) => {
    assert.equal(messages.length, 2);
    await events.handleEvents(({ id }) => id === 'd' && actions.deadletter(messages[1], undefined, 'Bad'));
  });
  assert.ifError(result.error);
  assert.deepEqual(
    [...'abcd'].map((id) => [rowOf(result, id).properties[DISPOSITION], rowOf(result, id).success]),
    [
      ['complete', true],
      ['none', false],
      ['complete', true],
      ['dead_letter', false],
    ],
  );
});

test('a queue takes every copy', async () => {
  let ran = false;
  has(rowOf(await run('queue', [copy('a', 'billing')], () => void (ran = true)), 'a').properties, {
    'tracehop.resentBy': 'ada',
  });
  assert.ok(ran);
});

test('the copy is passed over with telemetry off too', () => {
  const script = `
    const kit = await (await import('tracehop/testing')).startTestApp(async () => {
      const { app } = await import('@azure/functions');
      (await import('tracehop')).setup();
      const handler = (bodies) => console.log(JSON.stringify(bodies));
      app.serviceBusTopic('many', { connection: 'Bus', topicName: 'orders', subscriptionName: 'mail', cardinality: 'many', handler });
    }, { TRACEHOP_DISABLED: 'true' });
    await kit.serviceBus('many', ${JSON.stringify(mixed)});`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT, stdio: 'pipe' });
  assert.equal(String(output).trim(), '[{"orderId":"b"},{"orderId":"d"}]');
});
