// What the command shows, refuses and advises.
import assert from 'node:assert/strict';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { folderWith, has, only, until } from '../support/basics.mjs';
import { idsOf, ordersOf, SECRET } from './shop.mjs';

export function commandCases(shop) {
  const redrive = (...args) => shop.run(['redrive', ...args]);
  const many = ordersOf('A', 6);
  before(async () => {
    await shop.startOver();
    await Promise.all([
      shop.strand('reserve', [...many, ...ordersOf('F', 1, () => 'fraud')]),
      shop.strand(
        'bill',
        ordersOf('B', 1, () => 'stock'),
      ),
      shop.strand(
        'pack',
        ordersOf('P', 1, () => 'stock'),
      ),
    ]);
  });

  test('without --yes it shows each letter with its reason and destination, and a body only when asked', async () => {
    const shown = await redrive('A-1', 'B-0', 'P-0');
    has(shown, { code: 0, out: /Nothing was sent\. --yes sends 3 letters\.\n$/ });
    assert.match(
      shown.out,
      /dead-letter queue of orders on the local stack, for the Service Bus queue orders:\n {2}A-1 .*No exchange rate/,
    );
    assert.match(shown.out, /for the subscription billing of the topic events:\n {2}B-0 .*stock service/);
    assert.match(shown.out, /packing-poison .* for the Storage queue packing:\n {2}P-0 .*stock service/);
    assert.deepEqual(await Promise.all(['reserve', 'bill', 'pack'].map(shop.count)), [7, 1, 1]);
    assert.equal(only((await shop.poison.peekMessages()).peekedMessageItems).dequeueCount, 0);
    const { letters } = (await redrive('A-1', 'P-0', '--bodies', '--json')).json;
    assert.deepEqual(
      letters.map(({ body }) => JSON.parse(body).address),
      [SECRET, SECRET],
    );
  });

  test('wrong input is refused with its cause, and a part of a key matches nothing', async () => {
    const cases = [
      [[], /Give order numbers/],
      [['A-1', '--group', 'abc'], /Give order numbers/],
      [['--group', 'abc', '--yes'], /No group in .* has the id "abc"/],
      [['A-', '--yes'], /Not every key was found/],
      [['exchange', '--yes'], /Not every key was found/],
      [['faas.name=reserve', '--yes'], /Not every key was found/],
      [['A-1', '--yes', '--limit', '0'], /--limit takes a number above 0/],
      [['A-1', '--yes', '--rate', 'fast'], /--rate takes a number above 0/],
      [['A-1', '--wait', '5s'], /--wait goes with --yes/],
      [['A-1', '--yes', '--expect', '00000000'], /no longer those that were shown/],
      [['A-1', 'A-2', '--save', 'x.json'], /--save takes one letter, and 2 match.* m-A-1/],
      [['A-1', '--connection', 'Endpoint=sb://localhost;SharedAccessKey=k'], /^[^=]*takes the name of a setting[^=]*$/],
      [['--from', 'x.json', '--connection', 'Bus'], /local stack only/],
      [['--from', 'x.json'], /There is no file x\.json/],
    ];
    for (const [args, err] of cases) has(await redrive(...args), { code: 1, err }, `${args} `);
    assert.equal(await shop.count('reserve'), 7);
  });

  test('a saved letter stays where it is, and its file runs the same handler again', async () => {
    shop.breaks('rate', 'fraud');
    for (const [key, name] of Object.entries({ 'B-0': 'bill', 'P-0': 'pack' })) {
      const path = join(folderWith(), 'letter.json');
      has(await redrive(key, '--save', path), { code: 0, out: /Saved to/ });
      has(await redrive(key, '--save', path), { code: 1, err: /does not overwrite/ });
      if (process.platform !== 'win32') assert.equal(statSync(path).mode & 0o777, 0o600);
      const text = readFileSync(path, 'utf8');
      const from = (content, ...args) => (writeFileSync(path, content), redrive('--from', path, ...args));
      const edited = (fields) => JSON.stringify({ ...JSON.parse(text), ...fields });

      has(await from(text), { code: 0, out: /^--yes sends the letter of .* stock service/, err: /own letter stays/ });
      has(await from(text.slice(0, -20), '--yes'), { code: 1, err: /letter\.json/ });
      has(await from(edited({ system: 'kafka' }), '--yes'), { code: 1, err: /"system" is missing or damaged/ });
      has(await from(edited({ destination: 'live' }), '--yes'), {
        code: 1,
        err: /Nothing on the local stack reads .* live/,
      });
      if (name === 'bill')
        has(await from(edited({ message: 'AAAA' }), '--yes'), { code: 1, err: /"message" is missing or damaged/ });
      has(await from(`\ufeff${text.replaceAll('\n', '\r\n')}`, '--yes', '--json'), { code: 0, json: { sent: 1 } });
      await until(() => shop.handled(name).length > 0);
      assert.deepEqual([shop.handled(name), await shop.count(name)], [[key], 1]);
      await until(() => shop.stack.rows.all().some((row) => row.success && row.properties['faas.name'] === name));
      // The order has got through by other means, so its letter would be handled twice.
      has(await redrive(key, '--json'), { json: { matched: 0, held: 1 } }, `${key} `);
      has(await from(text, '--yes'), { code: 1, err: /Nothing was sent.*has completed\. --yes --expect \w+/ });
      assert.deepEqual(shop.handled(name), [key]);
      has(await from(text, '--yes', '--expect', (await from(text, '--json')).json.plan), { code: 0, out: /^Sent/ });
    }
    assert.deepEqual(shop.handled('audit'), ['B-0']);
  });

  test('--limit tries a few, and --wait says which recovered and which stopped again', async () => {
    shop.breaks('fraud');
    const few = await redrive(...idsOf(many), '--limit', '2', '--yes', '--wait', '60s');
    has(few, { code: 0, out: /Sent 2 of 6 letters\.\n2 orders recovered: A-\d+, A-\d+\./ });
    assert.equal(shop.handled('reserve').length, 2);
    const again = await redrive('F-0', '--yes', '--wait', '60s', '--json');
    has(again, {
      code: 1,
      json: { sent: 1, recovered: [], stopped: { 0: { key: 'F-0', reason: /Held for review/ } } },
    });
    has(await redrive('F-0', '--json'), { json: { matched: 1, alreadySent: 0 } });
  });

  test('--rate spaces the copies, and a long run shows a bar', async () => {
    const run = await redrive(...idsOf(many), '--yes', '--rate', '0.8');
    has(run, { code: 0, out: /Sent 4 of 4/, err: /\[#*-*\] \d+ of 4…/ });
    const times = readFileSync(join(shop.root, '.tracehop/redrive.jsonl'), 'utf8')
      .match(/(?<="at":)\d+/g)
      .slice(-4);
    assert.ok(times[3] - times[0] >= 3 * 1150, `${times}`);
  });

  test('for what has no letter, it says what would work', async () => {
    await shop.stack.toHub('sales', [{ body: { orderId: 'H-1', cause: 'fraud' } }]);
    await shop.send('labels', [{ orderId: 'C-1', cause: 'caught' }]);
    for (const key of ['H-1', 'C-1'])
      has(await shop.run(['trace', key, '--wait', '30s', '--within', '1s']), { out: /: stopped/ });
    const { out } = await redrive('H-1', 'C-1', 'A-1', '--yes', '--within', '1s');
    assert.match(out, /H-1: An event hub keeps no dead letters\. Publish the event again/);
    assert.match(out, /C-1: label returned without throwing.*send it again/);
    assert.match(out, /A-1: It has completed\.\nSent 0 of 0/);
  });

  test('"letters" on an app that is not the gateway points here', async () => {
    has(await shop.run(['letters', '--url', shop.stack.origin]), { code: 1, err: /use "tracehop redrive"/ });
  });
}
