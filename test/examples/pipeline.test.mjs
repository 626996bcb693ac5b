// Runs examples/pipeline as `npm run pipeline` does.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { readApp } from '../../dist/local/doctor/app-files.js';
import { examine } from '../../dist/local/doctor/checks.js';
import '../../examples/pipeline/link.mjs';
import { assertShown, commandsOf } from '../package/guides-text.mjs';
import { folderWith, has, ROOT, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runFolder } from '../support/stack.mjs';

const PAGE = 'examples/pipeline/README.md';
const SHOWN = JSON.parse(/^curl .* -d '(.*"fail".*)'$/m.exec(readFileSync(join(ROOT, PAGE), 'utf8'))[1]);
/** The smaller number is more than a trigger takes at once, and holds each mix of failures three times. */
const ORDERS = process.env.FULL_SIZE ? 200 : 36;
const [cwd, env] = [join(ROOT, 'examples/pipeline'), { TRACEHOP_DATA_DIR: folderWith() }];
const apps = ['shop', 'billing'].map((name) => join(cwd, name));
const stack = await runFolder(apps, env);
after(() => stack.stop());

const HOPS = ['order', 'reserve', 'pack', 'invoice', 'mail'];
const post = async (json) => has(await stack.call('/api/orders', { json }), { status: 202 });
const ours = (rows) => rows.filter(({ kind, properties }) => kind === 'request' && properties['faas.name']);

// First, since the README shows a stack with no other order.
test("the README's three commands print what it shows, and the order completes", async () => {
  await post(SHOWN);
  const verdict = () => tracehop(['trace', SHOWN.orderId, '--wait', '60s'], { cwd, env });
  has(await verdict(), { text: /: stopped/ });

  const commands = commandsOf(PAGE).filter(({ shown }) => shown !== undefined);
  assert.equal(commands.length, 3);
  for (const command of commands) {
    const { code, text } = await tracehop(command.line.split(' ').slice(2), { cwd, env });
    assert.equal(code, 0, text);
    // A slow machine shows progress.
    assertShown(text.replace(/^.*…\n/gm, ''), command);
  }
  has(await verdict(), { text: /: completed/ });
});

test(`${ORDERS} concurrent orders with redeliveries give as many whole traces`, async () => {
  const orders = Array.from({ length: ORDERS }, (_, i) => ({
    orderId: `C-${i}`,
    fail: { reserve: i % 3, pack: i % 4 },
  }));
  await Promise.all(orders.map(post));
  const mailed = () =>
    ours(stack.rows.all()).filter(
      ({ properties }) => properties['faas.name'] === 'mail' && properties.orderId !== SHOWN.orderId,
    );
  await until(() => mailed().length >= ORDERS, 120);
  const traces = new Map(mailed().map(({ properties, traceId }) => [properties.orderId, traceId]));
  assert.equal(new Set(traces.values()).size, ORDERS);

  for (const { orderId, fail } of orders) {
    const rows = await stack.whole(traces.get(orderId), HOPS.length + fail.reserve + fail.pack);
    const byId = new Map(rows.map((row) => [row.spanId, row]));
    for (const run of ours(rows)) {
      const { orderId: key, 'faas.name': name } = run.properties;
      // A run's parent is a Publish row, and that row's parent is the successful run of the hop before.
      const sender = byId.get(byId.get(run.parentId ?? 'none')?.parentId ?? 'none');
      assert.deepEqual(
        [key, sender?.properties['faas.name'], sender?.success ?? true],
        [orderId, HOPS[HOPS.indexOf(name) - 1], true],
      );
    }
    assert.equal(ours(rows).filter(({ success }) => !success).length, fail.reserve + fail.pack);
  }
  for (const orderId of ['C-0', 'C-11', `C-${ORDERS - 1}`])
    has(await investigate(orderId, storeSource(stack.rows)), { state: 'completed' });
});

test('an order in the poison queue is found by its number, with the reason', async () => {
  await post({ orderId: 'B-1', fail: { pack: 5 } });
  const { findings } = await until(async () => {
    const found = await investigate('B-1', storeSource(stack.rows));
    return found.state === 'stopped' && found;
  });
  has(findings, {
    length: 1,
    0: { function: 'pack', tries: 5, next: 'dead-letter', detail: /label printer is jammed/ },
  });
});

test('doctor finds no hop at which a trace breaks', () => {
  assert.deepEqual(
    apps.flatMap((app) => examine(readApp(app))).filter(({ harm }) => harm !== 'note'),
    [],
  );
});
