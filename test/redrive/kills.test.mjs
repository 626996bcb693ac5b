// The command dies between any two of its steps: noting the intent, sending, noting that, removing, and noting that.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { has, until } from '../support/basics.mjs';
import { idsOf, ordersOf, PLACES, startShop } from './shop.mjs';

const shop = await startShop({ dequeues: 2 });
const names = Object.keys(PLACES);
/** The first letter goes alone, and must get through before any other leaves. */
const MOMENTS = ['never', 'after sending', 'before sent', 'after sent', 'before removed', 'amid sending'];

async function killed(keys, moments) {
  const preload = join(import.meta.dirname, 'kill-at.cjs');
  const env = { KILL_AT: moments.join() };
  has(await shop.runAlone(['redrive', ...keys, '--yes'], { preload, env }), { signal: 'SIGKILL' });
}

async function assertOnce(name, orders) {
  const own = () => shop.handled(name).filter((id) => idsOf(orders).includes(id));
  await until(() => own().length >= orders.length);
  assert.deepEqual([own().sort(), await shop.count(name)], [idsOf(orders).sort(), 0]);
}

test('after a kill at any step, the next run sends what was not sent, and only that', async () => {
  const all = names.map((name) => ordersOf(name, MOMENTS.length));
  await Promise.all(names.map((name, i) => shop.strand(name, all[i])));
  shop.breaks('fraud');
  // The poison queue's letters stay hidden for a while after a kill, so it is killed first and sent last.
  for (const orders of all.toReversed()) await killed(idsOf(orders), MOMENTS);
  for (const [i, name] of names.entries()) {
    const next = await shop.run(['redrive', ...idsOf(all[i]), '--yes', '--json']);
    has(next, { code: 0, json: { matched: 2, sent: 2, alreadySent: 2 } }, `${name} ${next.err}`);
    await assertOnce(name, all[i]);
  }
  assert.deepEqual(shop.handled('audit').sort(), idsOf(all[1]));
});

test('a machine without the record tells from the rows that a letter was sent', async () => {
  const orders = ordersOf('elsewhere', 1, () => 'fraud');
  await shop.strand('reserve', orders);
  shop.breaks('stock');
  await killed(['elsewhere-0'], ['before sent']);
  await until(() => shop.stack.rows.all().some((row) => row.success && row.properties.orderId === 'elsewhere-0'));
  has(await shop.run(['trace', 'elsewhere-0']), { out: /completed/ });
  rmSync(join(shop.root, '.tracehop/redrive.jsonl'));
  has(await shop.run(['redrive', 'elsewhere-0', '--yes', '--json']), { code: 0, json: { sent: 0, alreadySent: 1 } });
  await assertOnce('reserve', orders);
});

test('Ctrl-C says how many were sent, and two runs at once share the rest', async () => {
  const orders = ordersOf('twice', 12, () => 'stock');
  await shop.strand('reserve', orders);
  shop.breaks();
  const args = ['redrive', ...idsOf(orders), '--yes', '--json'];
  const { child, ended } = shop.start([...args, '--rate', '1']);
  await until(() => shop.handled('reserve').includes('twice-0'));
  child.kill('SIGINT');
  const first = await ended;
  has(first, { code: 1, err: /Interrupted\. The same command sends the rest/ });
  assert.equal(await shop.count('reserve'), 12 - first.json.sent);
  const both = await Promise.all([shop.run(args), shop.run(args)]);
  assert.equal(first.json.sent + both[0].json.sent + both[1].json.sent, 12);
  await assertOnce('reserve', orders);
});
