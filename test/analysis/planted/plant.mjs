// Plants failures among healthy orders on the local stack, and asks about each order by its number alone.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { summaryOf } from '../../../dist/cli/commands/trace.js';
import { investigate, readWindow } from '../../../dist/cli/investigate.js';
import { exportSource } from '../../../dist/shared/internal/sources.js';
import { folderSource } from '../../../dist/cli/sources/local.js';
import { seededRandom } from '../../../dist/local/stack/faults.js';
import { folderWith, has, SEEDED, until } from '../../support/basics.mjs';
import { tracehop } from '../../support/command.mjs';
import { azJson, portalCsv } from '../../support/exports.mjs';
import { appFolder, HOST_JSON, runApps } from '../../support/stack.mjs';

const TWO_DAYS = 2 * 86_400_000;
const AT_ONCE = 25;

export const stopped = (name, reason) => ({ state: 'stopped', function: name, reason });
export const waiting = (name, reason) => ({ state: 'waiting', function: name, reason });
export const unknown = (name, reason) => ({ state: 'unknown', function: name, reason });
export const COMPLETED = { state: 'completed' };

/** Plants an order, and waits until a function has run for it. */
export const reaching = (name, times, more) => async (order) => {
  await order.post(more);
  await order.ran(name, times);
};

/** The process dies during a handler's first try, and the order goes on to `last` all the same. */
export const killedOnce = (last) => ({
  alone: true,
  async plant(order) {
    await order.post();
    await order.saw(/^Still running: Handle/);
    await order.stack.host.restart('kill');
    await order.ran(last);
  },
  now: COMPLETED,
});

function expect(summary, { state, ...finding }) {
  assert.deepEqual(
    [summary.state, summary.findings.length],
    [state, state === 'completed' ? 0 : 1],
    JSON.stringify(summary),
  );
  if (state !== 'completed') has(summary.findings[0], { state, ...finding });
  assert.ok(summary.traceIds.length > 0);
}

/** What a plant does to the stack, for one order. Its `fault` tells the app's own code to misbehave. */
function orderOn(stack, orderId, fault) {
  const rows = () => stack.rows.all().filter((row) => row.properties.orderId === orderId);
  return {
    stack,
    post: (more) => stack.call('/api/orders', { json: { orderId, fault, ...more } }),
    /** Resolves once a function has left this many rows for the order. */
    ran: (name, times = 1) =>
      until(() => rows().filter((row) => row.properties['faas.name'] === name).length >= times, 60),
    saw: (pattern) => until(() => rows().some((row) => pattern.test(row.name)), 60),
    async during(faults, work) {
      stack.faults.set(faults);
      await work().finally(() => stack.faults.set({}));
    },
  };
}

/**
 * @param app a function for `appFolder`, which takes orders at `POST /api/orders`
 * @param last the function that a healthy order reaches last
 * @param failures by name: `plant(order)`, which resolves once the failure has left its rows; the verdict `now`, and where
 *   it differs, two days `later`; `alone` where it would harm orders in flight; `brief` where it needs a short timeout
 * @returns a function for `describe`, with the tests
 */
export async function plantAmongOrders({ app, settings, host, healthy, last, failures }) {
  const folder = appFolder(app, { settings, host: { ...HOST_JSON, ...host } });
  const data = folderWith();
  const setTimeoutTo = (functionTimeout) =>
    writeFileSync(join(folder, 'host.json'), JSON.stringify({ ...HOST_JSON, ...host, functionTimeout }));
  const random = seededRandom(SEEDED.seed);
  const names = [...Object.keys(failures), ...Array(healthy).fill(undefined)];
  const orders = names
    .map((name) => [random(), name])
    .sort(([a], [b]) => a - b)
    .map(([, name], index) => ({ id: `order-${index + 1}`, name, ...failures[name] }));

  const brief = orders.filter((order) => order.brief);
  if (brief.length > 0) setTimeoutTo('00:00:04');
  const stack = await runApps([folder], { env: { TRACEHOP_DATA_DIR: data } });
  after(stack.stop);
  const plant = ({ id, name, plant }) => plant(orderOn(stack, id, name));
  for (const order of brief) await plant(order).then(() => stack.host.app());
  if (brief.length > 0) await (setTimeoutTo('00:10:00'), stack.host.restart());

  const [flying, posted] = [[], []];
  async function land() {
    await Promise.all(flying.splice(0));
    await until(() => {
      const arrived = new Set(
        stack.rows.all().map(({ properties }) => properties['faas.name'] === last && properties.orderId),
      );
      return posted.every((id) => arrived.has(id));
    }, 90);
  }
  for (const [index, order] of orders.entries()) {
    if (order.brief) continue;
    if (order.alone) await land().then(() => plant(order));
    else if (order.name) flying.push(plant(order));
    else
      flying.push(
        orderOn(stack, order.id)
          .post()
          .then(({ status }) => (assert.equal(status, 202), posted.push(order.id))),
      );
    if (index % AT_ONCE === 0) await Promise.all(flying.splice(0));
  }
  await land();

  const text = readFileSync(join(data, 'rows.jsonl'), 'utf8');
  const rows = [...stack.rows.all()];
  const late = {
    kind: 'log',
    name: 'Two days later',
    time: Date.now() + TWO_DAYS,
    traceId: 'f'.repeat(32),
    properties: {},
  };
  const files = folderWith({
    'rows.jsonl': text,
    'now.csv': portalCsv(rows),
    'later.json': azJson([...rows, late], { schema: 'classic' }),
  });
  const sources = [
    ['the data folder', 'now', folderSource(files)],
    ['the data folder', 'later', { ...folderSource(files), now: () => late.time }],
    ["the portal's CSV", 'now', await exportSource([join(files, 'now.csv')])],
    ["az's JSON", 'later', await exportSource([join(files, 'later.json')])],
  ];
  // A reading goes through every row, so the questions to one source share it.
  for (const entry of sources) entry.push(await readWindow(entry[2]));

  return () => askAbout(orders, { sources, last, files, command: { cwd: folder, env: { TRACEHOP_DATA_DIR: data } } });
}

function askAbout(orders, { sources, last, files, command }) {
  for (const order of orders.filter(({ name }) => name))
    test(order.name, async () => {
      for (const [, when, source, reading] of sources)
        expect(summaryOf(await investigate(order.id, source, { reading })), order[when] ?? order.now);
    });

  const sound = orders.filter(({ name }) => !name);
  for (const [name, when, source, reading] of sources)
    test(`all ${sound.length} healthy orders are completed, in ${name} ${when}`, async () => {
      // One search for each would go through all rows as many times, so most are asked of the analyser.
      const { analyser } = reading;
      const wrong = sound.filter(({ id }) => analyser.verdict({ by: 'id', texts: [id] }).state !== 'completed');
      assert.deepEqual(wrong, []);
      for (const { id } of sound.slice(0, 10))
        has(await investigate(id, source, { reading }), {
          state: 'completed',
          path: new RegExp(`^submit,.*${last}`),
          defects: [],
        });
    });

  test('the command gives the same answers', async () => {
    const [failed] = orders.filter(({ now }) => now?.state === 'stopped');
    const [changing] = orders.filter(({ later }) => later);
    for (const [order, expected, ...flags] of [
      [sound[0], COMPLETED],
      [failed, failed.now],
      [changing, changing.now, '--file', join(files, 'now.csv')],
      [changing, changing.later, '--file', join(files, 'later.json')],
    ]) {
      const { code, text } = await tracehop(['trace', order.id, '--json', ...flags], command);
      assert.equal(code, 0, text);
      expect(JSON.parse(text.split('\n').find((line) => line.startsWith('{'))), expected);
    }
  });
}
