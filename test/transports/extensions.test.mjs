// The library on what the Event Hubs and Service Bus extensions handed the worker, and our imitation of it against that.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { call, find } from '../../dist/shared/testing/call.js';
import { eventHubInput } from '../../dist/shared/testing/transports/event-hubs/host-input.js';
import { serviceBusInput } from '../../dist/shared/testing/transports/service-bus/host-input.js';
import { has } from '../support/basics.mjs';

const RECORDED = JSON.parse(
  readFileSync(join(import.meta.dirname, 'recorded/extensions.json'), 'utf8'),
  (key, value) => (key === 'collectionBytes' ? { bytes: value.hex.map((hex) => Buffer.from(hex, 'hex')) } : value),
);
const many = { cardinality: 'many' };
const TRIGGERS = {
  hubOne: {},
  hubMany: many,
  hubTexts: { ...many, dataType: 'string' },
  hubBytes: { ...many, dataType: 'binary' },
  hubFromBinding: {},
  busOne: {},
  busPlain: {},
  busMany: many,
  busFromBinding: {},
};

let seen;
const kit = await startTestApp(async () => {
  const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  const { eachEvent } = await import('tracehop/events');
  setup({ keys: { orderId: ['orderId', 'data.orderId'] } });
  for (const [name, options] of Object.entries(TRIGGERS)) {
    const each = eachEvent(() => undefined);
    const handler = (input, context) => ((seen = { input, metadata: context.triggerMetadata }), each(input, context));
    if (name.startsWith('hub')) app.eventHub(name, { connection: 'Hubs', eventHubName: 'in', ...options, handler });
    else app.serviceBusQueue(name, { connection: 'Bus', queueName: 'in', ...options, handler });
  }
});

/** The senders numbered their traces, and all had one span id. */
const traceOf = (n) => n.padStart(32, 'a');
const from = (n) => ({ 'Diagnostic-Id': `00-${traceOf(n)}-${'b'.repeat(16)}-01` });
const RICH = { count: 7, ratio: 1.5, flag: true, when: '2026-01-02T03:04:05.12Z', raw: Buffer.from('hi'), text: '42' };
const FIELDS = {
  contentType: 'application/json',
  correlationId: 'c-1',
  subject: 'placed',
  to: 'there',
  replyTo: 'here',
  replyToSessionId: 'r-1',
};
const order = (orderId) => JSON.stringify({ orderId });

/** Each message as its body, its properties and its other fields. */
const SENT = {
  hubOne: [
    [
      order('H-1'),
      { ...from('1'), ...RICH },
      { partitionKey: 'k', fields: { message_id: 'm-1', correlation_id: 'c-1', content_type: 'application/json' } },
    ],
  ],
  hubMany: [
    [order('H-2'), { ...from('2'), ...RICH }],
    ['{ "at": "2020-01-01T00:00:00.500+02:00", "n": 1.10, "big": 12345678901234567890 }'],
    ['', from('3')],
    [order('H-3'), from('4')],
    ...['"2020-01-01T00:00:00.000Z"', "{a:'b'}", '[1,2]', ' '].map((body) => [body]),
  ],
  hubTexts: [
    [order('H-5'), from('5')],
    ['plain', from('6')],
    ['', from('7')],
    [order('H-6'), from('8')],
  ],
  hubBytes: [
    [order('H-4'), from('e')],
    ['', from('f')],
    [[255, 0], from('10')],
  ],
  busOne: [[order('B-1'), { ...from('16'), ...RICH }, { messageId: 'm-B-1', partitionKey: 'p-1', ...FIELDS }]],
  busPlain: [['plain', {}, { messageId: '1001' }]],
  busMany: [
    [order('B-2'), { ...from('18'), ...RICH }, { messageId: 'm-B-2', ...FIELDS }],
    ['7', {}, { messageId: '1001' }],
    ['', from('1a'), { messageId: 'empty' }],
    [order('B-3'), from('1b'), { messageId: 'm-B-3' }],
  ],
};

const messagesOf = (name) =>
  SENT[name].map(([body, properties = {}, more]) => ({
    body: Buffer.from(body),
    [name.startsWith('hub') ? 'properties' : 'applicationProperties']: properties,
    ...more,
  }));

/** Typed data with its JSON compacted, less the client's random name. */
const comparable = ({ data, triggerMetadata }) => ({
  data: data.json?.replaceAll(' ', '') ?? data,
  ...triggerMetadata,
  Client: triggerMetadata.Client?.json.replace(/"Identifier":.*/, ''),
});

/** Our input for the same messages, with the numbers, times and locks that the broker gave them then. */
function imitate(name) {
  const { triggerMetadata: facts } = RECORDED[name];
  const fact = (key, i) => {
    const { json, string, collectionString, collectionSint64 } = facts[key] ?? facts[`${key}Array`] ?? {};
    return [collectionString?.string ?? collectionSint64?.sint64 ?? string ?? JSON.parse(json ?? 'null')].flat()[i];
  };
  const stored = messagesOf(name).map((message, i) => ({
    ...message,
    sequenceNumber: fact('SequenceNumber', i),
    enqueuedAt: Date.parse(`${fact('EnqueuedTimeUtc', i)}Z`),
    ...(name === 'busOne' && { expiresAt: Date.parse(fact('ExpiresAt', i)) }),
    lockToken: fact('LockToken', i),
    deliveryCount: 1,
  }));
  if (name.startsWith('bus')) return serviceBusInput(find(name), stored);
  const { EventHubName: hub, PartitionId: partition } = fact('PartitionContext', 0);
  return eventHubInput(find(name), stored, { hub, partition, group: '$Default' });
}

for (const name of Object.keys(SENT)) {
  test(`${name}: the local host hands the worker what the extension did`, () =>
    assert.deepEqual(comparable(imitate(name)), comparable(RECORDED[name])));

  test(`${name}: a handler in the kit gets the same input, and metadata of the same names`, async () => {
    await call(find(name), RECORDED[name]);
    const real = seen;
    await kit[name.startsWith('hub') ? 'eventHub' : 'serviceBus'](name, messagesOf(name));
    assert.deepEqual([seen.input, Object.keys(seen.metadata).sort()], [real.input, Object.keys(real.metadata).sort()]);
  });
}

async function replay(name, input = RECORDED[name]) {
  const [{ rows, error }] = await call(find(name), input);
  assert.equal(error, undefined);
  return rows.filter(({ kind, name }) => kind === 'request' && name.startsWith('Handle '));
}
const continued = (rows) => rows.flatMap(({ traceId, parentId }) => (parentId === 'b'.repeat(16) ? traceId : []));

for (const [name, traces] of Object.entries({
  hubOne: ['1'],
  hubMany: ['2', '3', '4'],
  hubBytes: ['e', 'f', '10'],
  busOne: ['16'],
  busMany: ['18', '1a', '1b'],
  // The host has left out the empty body, so no body can be matched with its properties.
  hubTexts: [],
})) {
  test(`${name}: each message is handled in its sender's trace, and none in another's`, async () =>
    assert.deepEqual(continued(await replay(name)).sort(), traces.map(traceOf).sort()));
}

test("a row has the broker's facts", async () => {
  has(await replay('hubOne'), {
    0: { target: 'hub-one', properties: { orderId: 'H-1', 'messaging.destination.partition.id': '1' } },
  });
  has(await replay('busPlain'), {
    0: { properties: { 'messaging.message.id': '1001', 'messaging.message.delivery_attempt': '1' } },
  });
});

test('sequence numbers are read as numbers, and as the 64-bit objects of worker 3.16', async () => {
  const { data, triggerMetadata } = RECORDED.hubBytes;
  const sint64 = [0, 1, 2].map((low) => ({ low, high: 0, unsigned: false }));
  const longs = {
    data,
    triggerMetadata: { ...triggerMetadata, SequenceNumberArray: { collectionSint64: { sint64 } } },
  };
  for (const input of [RECORDED.hubBytes, longs]) {
    const rows = await replay('hubBytes', input);
    assert.deepEqual(
      rows.map(({ properties }) => properties['messaging.eventhubs.message.sequence_number']),
      ['0', '1', '2'],
    );
  }
});

test("what an output binding sent is handled under its Publish row, not under the host's span in its properties", async () => {
  has(await replay('hubFromBinding'), { 0: { parentId: '9cd11d8de885f432' } });
  has(await replay('busFromBinding'), { 0: { parentId: '7975e0910b9049a8' } });
  assert.deepEqual(seen.input, { orderId: 'O-2' });
});

test("a binding's message with no context in its body names the invocation that sent it", async () => {
  const bare = { ...RECORDED.busFromBinding, data: { string: order('O-2') } };
  has(await replay('busFromBinding', bare), {
    0: { parentId: 'b43ed9009cdf5a07', properties: { 'tracehop.writer': 'e714d76e-26b8-4e81-9214-bfd7ee7af1b4' } },
  });
});

test('the kit refuses a batch that the host would fail before its handler', () =>
  assert.rejects(kit.eventHub('hubMany', [{ body: { a: 1 } }, { body: 'plain' }]), /not JSON.*dataType/));
