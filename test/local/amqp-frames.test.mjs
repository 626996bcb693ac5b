// What Microsoft's .NET clients put on the wire and insist on getting back, which the JavaScript ones let pass.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import rhea from 'rhea';
import { keepEncoded } from '../../dist/local/stack/amqp-links.js';
import { loopbackPorts } from '../../dist/local/stack/app-settings.js';
import { has, until } from '../support/basics.mjs';
import { startBrokers } from './brokers.mjs';

const { types } = rhea;
const { hubs, bus, amqp, stopAfter } = await startBrokers();
const [hub, queues] = ['EventHubs', 'ServiceBus'].map((name) =>
  rhea
    .create_container()
    .on('error', () => undefined)
    .on('disconnected', () => undefined)
    .connect({
      host: '127.0.0.1',
      port: loopbackPorts(amqp.connectionString)[0],
      reconnect: false,
      properties: { product: `Azure.Messaging.${name}` },
    }),
);
stopAfter(() => undefined);

/** Each link has a session of its own, and gets its messages as bytes. */
function sessionOf(connection) {
  const session = connection.create_session();
  keepEncoded(session);
  session.begin();
  return session;
}

async function send(connection, address, bytes) {
  const link = sessionOf(connection).open_sender(address);
  await once(link, 'sendable');
  link.send(bytes, undefined, 0);
  const [{ delivery }] = await Promise.race([once(link, 'accepted'), once(link, 'rejected')]);
  return delivery.remote_state.error?.description;
}

/** Its credit goes out with its attach, with no wait for the answer. */
function receiver(connection, source, credit, options) {
  const link = sessionOf(connection).open_receiver({ source, credit_window: 0, autoaccept: false, ...options });
  const got = [];
  link.on('message', ({ message, delivery }) =>
    got.push({ bytes: message, delivery, attached: link.is_remote_open() }),
  );
  link.add_credit(credit);
  return { link, got };
}

async function ask(connection, address, application_properties, body) {
  const { got } = receiver(connection, address, 1, { target: `reply-${address}` });
  const request = { message_id: 'r', reply_to: `reply-${address}`, application_properties, body };
  await send(connection, address, rhea.message.encode(request));
  return (await until(() => got[0])).bytes;
}

const plain = (text) => rhea.message.encode({ body: rhea.message.data_section(Buffer.from(text)) });
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

/** Each is a key of one letter and its value, encoded by AMQP 1.0, part 1.6. */
const PROPERTIES = {
  int: 'a10169 5401',
  long: 'a1016c 5502',
  'long past 2^53': 'a10162 81 0020000000000001',
  'whole double': 'a10164 82 4000000000000000',
  uuid: 'a10167 98 00112233445566778899aabbccddeeff',
  decimal: 'a1016d 94 303c0000000000000000000000000096',
};
const items = hex(Object.values(PROPERTIES).join(''));
/** A time to live of five minutes, those properties, and a body in two sections. */
const BODY = hex('005375 a00200ff 005375 a001fe');
const TYPED = Buffer.concat([
  hex('005370 c00803 4040 70000493e0 005374 c1'),
  Buffer.from([items.length + 1, 12]),
  items,
  BODY,
]);

function assertTyped(bytes) {
  for (const [type, encoded] of Object.entries(PROPERTIES)) assert.ok(bytes.includes(hex(encoded)), type);
  assert.ok(bytes.includes(BODY));
  has(rhea.message.decode(bytes), { ttl: 300_000 });
}

test('an address may start with a slash or the namespace, and a hub must have a name', async () => {
  for (const address of ['/scans/Partitions/2', 'amqps://localhost/scans/Partitions/2', 'scans/partitions/2'])
    assert.equal(await send(hub, address, plain(address)), undefined);
  assert.equal(hubs.log('scans', '2').length, 3);
  await send(hub, '/whole', plain('x'));
  assert.match(await send(hub, '/scans/nonsense', plain('x')), /cannot be named "scans\/nonsense"/);
  assert.deepEqual(hubs.names, ['scans', 'whole']);
});

test("an attach is answered with the client's settle mode", async () => {
  for (const snd_settle_mode of [0, 1])
    for (const role of ['sender', 'receiver']) {
      const end = { [role === 'sender' ? 'target' : 'source']: '$cbs' };
      const link = sessionOf(queues)[`open_${role}`]({ ...end, snd_settle_mode });
      await once(link, `${role}_open`);
      assert.equal(link.snd_settle_mode, snd_settle_mode);
    }
});

test('events follow the attach, keep their types, and stop at the credit', async () => {
  for (let n = 0; n < 3; n++) await send(hub, '/typed/Partitions/0', TYPED);
  const { link, got } = receiver(hub, '/typed/ConsumerGroups/$Default/Partitions/0', 2);
  await until(() => got.length === 2);
  assert.ok(got.every(({ attached }) => attached));
  assertTyped(got[0].bytes);
  link.drain_credit();
  await once(link, 'receiver_drained');
  assert.equal(got.length, 2);
});

test("a message keeps its types through an abandon's changes and into the dead letters", async () => {
  await send(queues, '/typed', TYPED);
  const { got } = receiver(queues, '/typed', 2, { rcv_settle_mode: 1 });
  (await until(() => got[0])).delivery.modified({ message_annotations: { t: types.wrap_long(5) } });
  (await until(() => got[1])).delivery.reject({
    condition: 'com.microsoft:dead-letter',
    info: { DeadLetterReason: 'Bad' },
  });
  const letters = receiver(queues, '/typed/$DeadLetterQueue', 1).got;
  for (const { bytes } of [got[1], await until(() => letters[0])]) {
    assertTyped(bytes);
    assert.ok(bytes.includes(hex('a10174 5505')));
  }
  has(bus.peek('typed/$deadletterqueue', 0, 1)[0], {
    body: hex('00fffe'),
    applicationProperties: { g: '00112233-4455-6677-8899-aabbccddeeff', b: 2 ** 53, t: 5, DeadLetterReason: 'Bad' },
  });
});

test('a message that was fetched ahead and released has had no delivery', async () => {
  await send(queues, '/ahead', plain('x'));
  const { got } = receiver(queues, '/ahead', 2);
  (await until(() => got[0])).delivery.release();
  has(rhea.message.decode((await until(() => got[1])).bytes), { delivery_count: 0 });
});

test('a receiver can hold more messages than the 2,048 that rhea keeps by default', async () => {
  await bus.send(
    'held',
    Array.from({ length: 2100 }, () => ({ body: Buffer.alloc(0) })),
  );
  const session = queues.create_session(5000);
  session.begin();
  let count = 0;
  session.open_receiver({ source: '/held', autoaccept: false }).on('message', () => count++);
  await until(() => count === 2100);
});

test("a refused request's condition is a symbol", async () => {
  const reply = await ask(queues, '/q/$management', { operation: 'com.microsoft:get-message-sessions' }, {});
  assert.ok(reply.includes(Buffer.concat([hex('a314'), Buffer.from('amqp:not-implemented')])));
  has(rhea.message.decode(reply).application_properties, {
    statusCode: 501,
    statusDescription: /get-message-sessions/,
  });
});

test('a refused link is attached with no source, and then detached with the reason', async () => {
  const { link } = receiver(queues, { address: '/q', filter: { 'com.microsoft:session-filter': null } }, 1);
  await once(link, 'receiver_error');
  assert.equal(link.source.address, undefined);
  has(link.error, { condition: 'amqp:not-implemented', description: /sessions/ });
});

test("a transaction's link is refused, and its connection lives on", async (t) => {
  const warn = t.mock.method(console, 'warn');
  const link = sessionOf(queues).open_sender({});
  link.local.attach.target = types.wrap_described([], 0x30);
  await once(link, 'sender_error');
  has(link.error, { description: /transactions/ });
  assert.equal(warn.mock.callCount(), 0);
  assert.match(await send(queues, '/q', hex('5401')), /not a section of an AMQP message/);
  assert.equal(await send(queues, '/q', plain('x')), undefined);
});
