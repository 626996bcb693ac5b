// One cause of three is sent again while the command is killed. REDRIVE_LETTERS=2000 runs it with more letters.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { has, only, until } from '../support/basics.mjs';
import { CAUSES, idsOf, ordersOf, PLACES, startShop } from './shop.mjs';

const ASKED = Number(process.env.REDRIVE_LETTERS ?? (process.env.FULL_SIZE ? 135 : 0));
/** The last order of the poison queue is one to be sent, and lies behind the 32 that a peek shows. */
const SIZES = ASKED ? [0, 1, 2].map((i) => Math.floor((ASKED + i) / 3)) : [9, 9, 35];
const LETTERS = SIZES[0] + SIZES[1] + SIZES[2];
const KILLS = Number(process.env.REDRIVE_KILLS ?? 1);
const SECONDS = 30 + LETTERS / 4;
const shop = await startShop({ dequeues: ASKED ? undefined : 2 });
const names = Object.keys(PLACES);
const causeOf = (i) => Object.keys(CAUSES)[i % 3];
const orders = Object.fromEntries(names.map((name, i) => [name, ordersOf(name, SIZES[i], causeOf)]));
const chosen = (name) => idsOf(orders[name].filter(({ cause }) => cause === 'stock'));

/** All that a client can see of each letter. A poison message is seen only by hiding it, which counts as a dequeue. */
async function lettersOf(name) {
  if (name !== 'pack')
    return (await shop.peek(PLACES[name])).map((letter) => ({
      orderId: JSON.parse(letter.body).orderId,
      deliveryCount: letter.deliveryCount,
      message: letter._rawAmqpMessage,
    }));
  const all = [];
  const count = await shop.count(name);
  await until(async () => {
    all.push(
      ...(await shop.poison.receiveMessages({ numberOfMessages: 32, visibilityTimeout: 600 })).receivedMessageItems,
    );
    return all.length === count;
  }, SECONDS);
  for (const { messageId, popReceipt } of all) await shop.poison.updateMessage(messageId, popReceipt, undefined, 0);
  return all
    .map(({ messageId, messageText, insertedOn, expiresOn }) => ({
      ...{ orderId: JSON.parse(atob(messageText)).orderId, messageId, messageText, insertedOn, expiresOn },
    }))
    .sort((a, b) => a.orderId.localeCompare(b.orderId));
}

test(`of ${LETTERS} letters in a queue, a subscription and a poison queue, one cause recovers through ${KILLS * 3} kills`, async (t) => {
  await Promise.all(names.map((name) => shop.strand(name, orders[name].slice(0, -1), SECONDS)));
  await Promise.all(names.map((name) => shop.strand(name, orders[name].slice(-1))));
  const before = await Promise.all(names.map(lettersOf));
  assert.equal(before.flat().length, LETTERS);
  // Any letter that was sent by mistake would now be handled.
  shop.breaks();
  const peeked = await shop.run(['stuck', '--peek', '--json']);
  has(peeked, {
    err: /only the first 32 messages of the queue packing-poison/,
    json: { counts: { stopped: LETTERS } },
  });
  const { counts, groups } = (await shop.run(['stuck', '--json'])).json;
  has(counts, { stopped: LETTERS, completed: 0 });

  function commandOf(name) {
    const group = only(groups, (one) => one.function === name && one.reason.includes(CAUSES.stock));
    return ['redrive', '--group', group.id, '--yes', '--json'];
  }
  async function interrupt(name) {
    const [args, total] = [commandOf(name), chosen(name).length];
    for (let kill = 1; kill <= KILLS; kill++) {
      const { child, ended, said } = shop.start([...args, '--rate', String(total / 5)]);
      const share = (total * kill) / (2 * KILLS + 2);
      const from = shop.handled(name).length;
      await until(() => child.exitCode !== null || shop.handled(name).length > Math.max(share, from), SECONDS);
      child.kill('SIGKILL');
      assert.equal((await ended).signal, 'SIGKILL', said.out + said.err);
      t.diagnostic(`${name}: killed with ${shop.handled(name).length} of ${total} handled`);
    }
  }
  async function recover(name) {
    const [args, total] = [commandOf(name), chosen(name).length];
    const last = await shop.run([...args, '--wait', `${SECONDS}s`]);
    has(last, { code: 0, json: { matched: last.json?.sent, stopped: [], pending: [], runTwice: [] } }, last.err);
    assert.ok(last.json.sent > 0 && last.json.sent < total);
    t.diagnostic(
      `${name}: the last run sent ${last.json.sent}, and removed ${last.json.alreadySent} that had been sent`,
    );
    has(await shop.run(args), { code: 0, json: { matched: 0, sent: 0, alreadySent: 0 } });
  }
  await Promise.all(names.map(interrupt));
  for (const name of names) await recover(name);

  for (const [i, name] of names.entries()) {
    assert.deepEqual(shop.handled(name).sort(), chosen(name).sort());
    const others = before[i].filter(({ orderId }) => !chosen(name).includes(orderId));
    assert.deepEqual(await lettersOf(name), others);
  }
  assert.deepEqual(shop.handled('audit').sort(), idsOf(orders.bill).sort());
  const completed = names.flatMap(chosen).length;
  const { json } = await shop.run(['stuck', '--json']);
  assert.deepEqual(json.counts, { completed, waiting: 0, stopped: LETTERS - completed, unknown: 0 });
  t.diagnostic(JSON.stringify(json.counts));
});
