// Letters whose work has been done, and orders with more than one letter.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { folderWith, has, only, until } from '../support/basics.mjs';
import { ordersOf } from './shop.mjs';

export function doneCases(shop) {
  const redrive = (...args) => shop.run(['redrive', ...args]);
  const packed = (key) => shop.handled('pack').filter((one) => one === key).length;
  const runs = (name, key) =>
    shop.stack.rows
      .all()
      .filter(
        ({ kind, properties }) => kind === 'request' && properties['faas.name'] === name && properties.orderId === key,
      ).length;

  test('the letter of an order that a failed batch had passed on stops nothing, and is not sent', async () => {
    await shop.strand(
      'box',
      ordersOf('Q', 3, (i) => (i === 1 ? 'rate' : 'none')),
      60,
    );
    await until(() => runs('pack', 'Q-0') === 10, 60);
    const stuck = await shop.run(['stuck', '--peek', '--json']);
    const group = only(stuck.json.groups);
    assert.deepEqual(group.keys.toSorted(), ['Q-1', 'Q-2']);
    assert.doesNotMatch(stuck.out + stuck.err, /Could not read/, "An SDK's host is no queue");
    shop.breaks('stock', 'fraud');
    has(await redrive('--group', group.id, '--yes', '--wait', '60s'), { code: 0, out: /2 orders recovered/ });
    has(await redrive('Q-0', '--yes'), { code: 0, out: /Q-0: The order has completed\. Its letter stays[^]*Sent 0/ });
    assert.deepEqual(['Q-0', 'Q-1', 'Q-2'].map(packed), [10, 1, 1]);

    const { planWithHeld } = (await redrive('Q-0', '--json')).json;
    has(await redrive('Q-0', '--yes', '--expect', planWithHeld), { code: 0, out: /would repeat work[^]*Sent 1 of 1/ });
    await until(() => packed('Q-0') === 11);
  });

  test('a letter whose tries had sent on is held back until the plan that shows it is named', async () => {
    await shop.strand('box', [{ orderId: 'L-0', late: 'fraud' }], 60);
    await until(() => runs('pack', 'L-0') === 10, 60);
    shop.breaks('stock');
    const refused = await redrive('L-0', '--yes');
    has(refused, {
      code: 1,
      out: /L-0: box had already sent to packing\..* reached its end, pack/,
      err: /Held back 1/,
    });
    const { plan } = (await redrive('L-0', '--json')).json;
    has(await redrive('L-0', '--yes', '--expect', plan, '--json'), { json: { sent: 0, held: 1 } });
    const [, withHeld] = /--expect (\w+)/.exec(refused.out);
    has(await redrive('L-0', '--yes', '--expect', withHeld, '--wait', '60s'), { code: 0, out: /1 order recovered/ });
    assert.equal(packed('L-0'), 11);
  });

  test("one of an order's two letters can be saved, and recovers while the other stays", async () => {
    shop.breaks('stock', 'fraud');
    await shop.strand('reserve', [{ orderId: 'B-0', cause: 'fraud' }]);
    await shop.send('bill', [{ orderId: 'B-0', cause: 'stock' }]);
    await until(async () => runs('bill', 'B-0') === 10 && (await shop.count('bill')) === 1);
    const path = join(folderWith(), 'letter.json');
    has(await redrive('B-0', '--save', path), { code: 1, err: /2 match.*--queue events\/subscriptions\/billing/ });
    has(await redrive('B-0', '--save', path, '--queue', 'events/subscriptions/billing'), { code: 0 });
    has(JSON.parse(readFileSync(path, 'utf8')), { subscription: 'billing' });

    shop.breaks('stock');
    const { groups } = (await shop.run(['stuck', '--json'])).json;
    const { id } = only(groups, ({ reason }) => reason.includes('Held for review'));
    const run = await redrive('--group', id, '--yes', '--wait', '60s');
    has(run, { code: 1, out: /1 order got through, but other work is still stopped:\n {2}B-0: .*stock service/ });
    assert.doesNotMatch(run.out, /stopped again/);
  });

  test('of two runs at once, the one that comes second says where the letters went', async () => {
    const keys = ['T-0', 'T-1', 'T-2'];
    shop.breaks('fraud');
    await shop.strand(
      'reserve',
      ordersOf('T', 3, () => 'fraud'),
    );
    // The first holds the letters until the second has seen them.
    const receiver = shop.bus.createReceiver('orders', { subQueueType: 'deadLetter' });
    const letters = [];
    while (letters.length < 3) letters.push(...(await receiver.receiveMessages(3 - letters.length)));
    const second = shop.start(['redrive', ...keys, '--yes']);
    await until(() => second.said.out.includes('3 letters in'), 60);
    for (const letter of letters) await receiver.completeMessage(letter);
    has(await second.ended, { code: 0, out: /Sent 0 of 3/, err: /Another run or reader took 3 letters first/ });
  });

  test('an id selects its own letter, and one that several orders share selects none', async () => {
    const orders = ordersOf('S', 2, () => 'fraud');
    const messages = orders.map((body) => ({
      body,
      messageId: `m-${body.orderId}`,
      subject: 'placed',
      correlationId: 'night',
    }));
    await shop.bus.createSender('orders').sendMessages(messages);
    await until(
      async () => runs('reserve', 'S-0') + runs('reserve', 'S-1') === 20 && (await shop.count('reserve')) === 2,
    );
    has(await redrive('placed', 'night', 'review', '--json'), { code: 1, json: { matched: 0 } });
    has(await redrive('m-S-1', '--json'), { code: 0, json: { matched: 1 } });
  });
}
