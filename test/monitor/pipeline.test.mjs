// The monitor in examples/pipeline, as `npm run pipeline` runs it, but with a shorter time limit for an order.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import '../../examples/pipeline/link.mjs';
import { has, only, ROOT, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runFolder } from '../support/stack.mjs';
import { timerOn } from './timer.mjs';

const apps = ['shop', 'billing'].map((name) => join(ROOT, 'examples/pipeline', name));
const stack = await runFolder(apps, { TRACEHOP_WITHIN: `${10 * Number(process.env.PATIENCE ?? 1)}s` });
after(() => stack.stop());
await stack.storage.start();
const { alerts, heartbeats, tick } = timerOn(stack);

const post = async (orderId) => has(await stack.call('/api/orders', { json: { orderId } }), { status: 202 });
const passed = (name, orderId) =>
  until(() => stack.rows.all().some(({ properties: one }) => one['faas.name'] === name && one.orderId === orderId));

test('a quiet stop raises one row, whatever the number of runs and restarts', async () => {
  await post('A-1');
  await passed('mail', 'A-1');
  // Event Grid takes the event and never delivers it: nothing fails, and nothing is logged.
  stack.faults.set({ eventGrid: { lose: 1 } });
  await post('Q-1');
  // On its own schedule.
  const alert = await until(() => alerts()[0], 60);
  has(alert, { state: 'stopped', function: 'pack', order: 'Q-1', site: 'billing', counts: { count: 1, added: 1 } });

  await tick();
  await stack.hosts[1].restart();
  await tick();
  has(await tick(), { error: undefined, counts: { completed: 1, waiting: 0, stopped: 1, unknown: 0 } });
  assert.equal(alerts().length, 1);
  assert.match(
    only(stack.output, (line) => line.includes('ALERT')),
    /1 stuck, such as Q-1/,
  );
  assert.ok(heartbeats().every(({ error }) => error === undefined));
});

test('the commands give the same verdict, in which the monitor has no part', async () => {
  const env = { TRACEHOP_DATA_DIR: stack.folder };
  const { counts, groups } = JSON.parse((await tracehop(['stuck', '--json'], { env })).stdout);
  assert.deepEqual(counts, { completed: 1, waiting: 0, stopped: 1, unknown: 0 });
  const { group: id, reason, command } = only(alerts());
  has(only(groups), { id, reason, command });
  const { text } = await tracehop(command.split(' ').slice(1), { env });
  assert.match(text, /Stopped/);
  assert.doesNotMatch(text, /tracehop\.alert|tracehopMonitor/);
});
