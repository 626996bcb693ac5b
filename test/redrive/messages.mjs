// What arrives, and at whom.
import assert from 'node:assert/strict';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { before, test } from 'node:test';
import rhea from 'rhea';
import { copyOf } from '../../dist/cli/redrive/brokers/amqp-bytes.js';
import { peekAt } from '../../dist/cli/redrive/peek.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { survey } from '../../dist/shared/internal/sources.js';
import { decodeMessage, sectionOf } from '../../dist/local/stack/amqp-messages.js';
import { entriesOf } from '../../dist/local/stack/amqp-values.js';
import { has, newCaller, only, until } from '../support/basics.mjs';
import { ordersOf } from './shop.mjs';

const EXPIRING = { DeadLetteringOnMessageExpiration: true };
export const NAMESPACE = {
  Queues: [
    { Name: 'untraced', Properties: { RequiresDuplicateDetection: true, DuplicateDetectionHistoryTimeWindow: 'PT1H' } },
    { Name: 'expiring', Properties: EXPIRING },
    { Name: 'crowded', Properties: EXPIRING },
    { Name: 'orders', Properties: { MaxDeliveryCount: 10 } },
    { Name: 'labels', Properties: { MaxDeliveryCount: 2 } },
  ],
};
const AS_SENT = { skipParsingBodyAsJson: true, skipConvertingDate: true };

export function messageCases(shop) {
  before(shop.startOver);

  /** Plays a consumer that writes no rows, and gives up on what it gets. */
  async function reject(entity, count = 1) {
    const receiver = shop.bus.createReceiver(...entity, AS_SENT);
    const all = [];
    while (all.length < count) all.push(...(await receiver.receiveMessages(count - all.length)));
    for (const message of all)
      await receiver.deadLetterMessage(message, {
        deadLetterReason: 'BadVat',
        deadLetterErrorDescription: 'Not in VIES',
      });
    await receiver.close();
    return all;
  }

  test('bytes, fields, properties and session arrive as they were, in order, past duplicate detection', async () => {
    const { traceparent, traceId } = newCaller();
    const bodies = [
      Buffer.from('\ufeff{ "orderId":"K-1",\r\n"n":9007199254740993, "x":1.0 }'),
      Buffer.from([0xff, 0, 0x80]),
    ];
    const fields = {
      ...{ sessionId: 'customer-7', partitionKey: 'customer-7', correlationId: 'c', subject: 'paid', to: 'desk' },
      ...{ contentType: 'application/x-order', replyTo: 'answers', replyToSessionId: 'r', timeToLive: 600_000 },
    };
    const own = { traceparent, n: 2, share: 0.5, urgent: false, at: new Date(86_400_000), empty: '' };
    const messages = bodies.map((body, i) => ({ ...fields, body, messageId: `k-${i}`, applicationProperties: own }));
    const sender = shop.bus.createSender('untraced');
    await sender.sendMessages(messages);
    await reject(['untraced'], 2);
    await sender.sendMessages(messages);
    assert.deepEqual(await shop.peek(['untraced'], {}), [], 'The same ids are dropped');

    has(await shop.run(['redrive', traceId, '--yes', '--json']), { code: 0, json: { matched: 2, sent: 2 } });
    const copies = await shop.peek(['untraced'], {});
    assert.deepEqual(
      copies.map(({ body }) => body),
      bodies,
    );
    for (const [i, copy] of copies.entries()) {
      has(copy, {
        ...fields,
        deadLetterReason: undefined,
        deadLetterErrorDescription: undefined,
        deadLetterSource: undefined,
      });
      const { 'tracehop-resent-at': at, ...properties } = copy.applicationProperties;
      assert.deepEqual(properties, {
        ...own,
        'tracehop-resent-by': userInfo().username,
        'tracehop-resent-of': `k-${i}`,
      });
      assert.ok(Math.abs(Date.parse(at) - copy.enqueuedTimeUtc) < 60_000);
    }
    assert.deepEqual(await shop.peek(['untraced']), []);
  });

  test('a property keeps its AMQP type, which the SDK would lose', () => {
    const { wrap_long, wrap_int, wrap_double, wrap_uuid, wrap_short } = rhea.types;
    const typed = { long: wrap_long(2), int: wrap_int(2), double: wrap_double(2), short: wrap_short(2) };
    const letter = rhea.message.encode({
      body: 'text',
      application_properties: { ...typed, id: wrap_uuid(Buffer.alloc(16, 7)) },
    });
    const [original, copy] = [letter, copyOf(letter, { id: 'new', by: 'ada', at: 0 })].map(decodeMessage);
    const types = (message) => entriesOf(sectionOf(message, 'applicationProperties'));
    assert.equal(Object.keys(types(original)).length, 5);
    for (const [name, value] of Object.entries(types(original))) assert.deepEqual(types(copy)[name], value);
    has(copy.fields, { body: 'text', message_id: 'new' });
  });

  test('the copy continues the trace, and the verdict says who sent it and when', async () => {
    const { traceparent, traceId } = newCaller();
    const body = { orderId: 'T-1', cause: 'rate' };
    await shop.bus.createSender('orders').sendMessages({ body, applicationProperties: { traceparent } });
    await shop.strand('pack', ordersOf('P', 1));
    has(await shop.run(['trace', 'T-1', '--wait', '30s']), { out: /stopped/ });
    shop.breaks('stock', 'fraud');
    const { json } = await shop.run(['redrive', 'T-1', 'P-0', '--yes', '--wait', '60s', '--json']);
    assert.deepEqual(json.recovered.sort(), ['P-0', 'T-1']);
    only(shop.stack.rowsOf(traceId), ({ kind, success }) => kind === 'request' && success);
    for (const key of ['T-1', 'P-0'])
      has(await shop.run(['trace', key]), {
        out: new RegExp(`: completed\\n[^]*sent again by ${userInfo().username} at \\d{4}-\\d\\d-\\d\\d [\\d:]+ UTC`),
      });
  });

  test('with --peek, a letter that left no row has its place and reason, and nothing changes', async () => {
    const body = { orderId: 'EXPIRED-1' };
    await shop.bus.createSender('expiring').sendMessages({ body, timeToLive: 1 });
    const first = await until(async () => (await shop.peek(['expiring']))[0]);
    has(await shop.run(['trace', 'EXPIRED-1']), { code: 1 });
    has(await shop.run(['trace', 'EXPIRED-1', '--peek']), {
      out: /EXPIRED-1: stopped\n.*expiring.*TTLExpiredException/,
    });
    const { groups } = (await shop.run(['stuck', '--peek', '--json'])).json;
    const group = only(groups, ({ keys }) => keys.includes('EXPIRED-1'));
    has(group, { state: 'stopped', reason: /TTLExpiredException/ });
    has(await shop.run(['redrive', '--group', group.id, '--json']), {
      code: 0,
      json: { matched: 1, sent: 0 },
      err: /keeps its time to live of 1\.0 ms/,
    });
    assert.deepEqual(only(await shop.peek(['expiring']))._rawAmqpMessage, first._rawAmqpMessage);
  });

  test('with --peek, a letter stops an order that a large workspace left out as completed', async (t) => {
    await shop.send(
      'reserve',
      ordersOf('W', 2, () => 'none'),
    );
    await shop.bus.createSender('expiring').sendMessages({ body: { orderId: 'W-1' }, timeToLive: 1 });
    const whole = storeSource(shop.stack.rows);
    await until(
      async () => (await whole.search(['W-0', 'W-1'], 'exact')).rows.length >= 2 && (await shop.peek(['expiring']))[1],
    );
    const rows = shop.stack.rows
      .all()
      .filter(({ name, properties }) => name === 'tracehop.start' || properties.orderId === 'W-0');
    const sample = { orders: new Map([['W-0', 2]]), terms: { key: 'orderId' } };
    const sampled = { ...whole, window: async () => ({ rows, sample, notes: [], exact: true, from: 0 }) };
    process.env.Live = shop.connections.amqp;
    process.env.AzureWebJobsStorage = shop.connections.storage;
    t.after(() => ['Live', 'AzureWebJobsStorage'].forEach((name) => delete process.env[name]));
    const { source } = await peekAt(sampled, { workspace: ['w'], connection: ['Live'], queue: ['expiring'] }, {}, {});
    const { orders, exact } = await survey(source);
    has(
      only(orders, ({ id }) => id === 'W-1'),
      { state: 'stopped', traceIds: { length: 1 } },
    );
    assert.equal(exact, false);
  });

  test('with --peek, a delivery limit that rows only assume becomes a fact', async () => {
    await shop.send(
      'labels',
      ordersOf('L', 1, () => 'stock'),
    );
    const tries = () =>
      shop.stack.rows.all().filter((row) => row.kind === 'request' && row.properties.orderId === 'L-0');
    await until(async () => tries().length === 2 && (await shop.peek(['labels'])).length === 1);
    has(await shop.run(['trace', 'L-0']), { out: /L-0: waiting/ });
    has(await shop.run(['trace', 'L-0', '--peek']), {
      out: /L-0: stopped\n.*label.*stock service.*after 2 delivery attempts/,
    });
    has(await shop.run(['redrive', 'L-0', '--json']), { json: { matched: 1 } });
  });

  test('a subscriber that rows do not vouch for is named, and nothing is sent without the flag', async () => {
    const legacy = shop.bus.createReceiver('events', 'legacy', { receiveMode: 'receiveAndDelete' });
    await legacy.receiveMessages(1, { maxWaitTimeInMs: 100 });
    await shop.strand(
      'bill',
      ordersOf('S', 1, () => 'fraud'),
    );
    only(await legacy.receiveMessages(1));
    await legacy.close();
    shop.breaks();
    has(await shop.run(['redrive', 'S-0']), {
      code: 0,
      out: /would run twice: events\/legacy[^]*--yes --all-subscribers sends 1/,
    });
    const refused = await shop.run(['redrive', 'S-0', '--yes', '--json']);
    has(refused, { code: 1, err: /events\/legacy.*--all-subscribers/, json: { sent: 0, runTwice: { length: 1 } } });
    assert.deepEqual([await shop.count('bill'), await shop.peek(['events', 'legacy'], {})], [1, []]);

    has(await shop.run(['redrive', 'S-0', '--yes', '--all-subscribers', '--wait', '60s']), {
      code: 0,
      out: /1 order recovered/,
    });
    assert.deepEqual([shop.handled('bill'), shop.handled('audit')], [['S-0'], ['S-0']]);

    // The copy was never that subscriber's work, so its death there stops no order.
    has(only(await reject(['events', 'legacy'])), { applicationProperties: { 'tracehop-only-for': 'billing' } });
    has(await shop.run(['redrive', 'S-0', '--json']), { json: { matched: 0 } });
  });

  // Last, since every later command would read these letters.
  test('a letter behind more than one receiver can hold is reached, and those ahead stay as they were', async () => {
    const sender = shop.bus.createSender('crowded');
    const [count, preload] = process.env.FULL_SIZE ? [2200] : [30, join(import.meta.dirname, 'small-receivers.cjs')];
    const orders = ordersOf('C', count).map((body) => ({ body, timeToLive: 1 }));
    for (let from = 0; from < orders.length; from += 200) await sender.sendMessages(orders.slice(from, from + 200));
    const { store } = shop.stack.brokers.serviceBus.bus;
    const letters = () =>
      until(() => {
        const all = [...store.messages('crowded/$deadletterqueue')];
        return all.length === orders.length && all.map((letter) => ({ ...letter }));
      });
    const ahead = await letters();
    has(await shop.runAlone(['redrive', `C-${count - 1}`, '--yes', '--json'], { preload }), {
      code: 0,
      json: { sent: 1 },
    });
    // Its copy expires as it did.
    const after = await letters();
    assert.deepEqual(after.slice(0, -1), ahead.slice(0, -1));
    assert.ok('tracehop-resent-by' in after.at(-1).applicationProperties);
  });
}
