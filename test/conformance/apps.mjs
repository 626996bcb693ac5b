// The gateway and the pipeline example, whole, on the host under test. `npm run conformance` runs this file; `npm test`
// has lighter tests of both apps.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import '../../examples/pipeline/link.mjs';
import { cloudEvent, folderWith, has, newCaller, ROOT, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runFolder, runGateway } from '../support/stack.mjs';

const { CONFORMANCE_HOST: hostCommand, TRACEHOP_HOST_KEY } = process.env;

test('1,000 events through the gateway are each stored once, in one whole trace', async (t) => {
  const gateway = await runGateway({ TRACEHOP_HOST_KEY }, { hostCommand });
  t.after(gateway.stop);
  // Another host answers before its functions have loaded.
  await until(async () => (await gateway.call('/api/events')).status === 200, 120);

  const sent = Array.from({ length: 1000 }, (_, n) => ({ event: cloudEvent({ data: { n } }), ...newCaller() }));
  const inTens = (each) => {
    const left = sent.values();
    return Promise.all(
      Array.from({ length: 10 }, async () => {
        for (const one of left) await each(one);
      }),
    );
  };
  await inTens(async ({ event, traceparent }) => has(await gateway.post(event, { traceparent }), { status: 202 }));
  await inTens(({ traceId }) => until(() => gateway.rowsOf(traceId).some(isStore), 120));
  await inTens(async ({ event, traceId }) => {
    const { body } = await gateway.entry(event.id);
    has(body, { status: 'stored', traceId, data: event.data });
    assert.deepEqual(
      body.hops.map(({ name }) => name),
      ['ingest', 'route', 'store'],
    );
  });
  for (const { traceId } of sent) await gateway.whole(traceId, 3);
  assert.equal([...gateway.rows.all()].filter(isStore).length, sent.length);
});

/** The handling of one event. Its batch has a row too. */
const isStore = ({ kind, name, properties }) =>
  kind === 'request' && name.startsWith('Handle ') && properties['faas.name'] === 'store';

const ORDERS = {
  healthy: [{}, { state: 'completed', failedTries: 0 }],
  retried: [
    { reserve: 2, pack: 1 },
    { state: 'completed', failedTries: 3 },
  ],
  poisoned: [{ pack: 5 }, { state: 'stopped', findings: { length: 1, 0: { function: 'pack', tries: 5 } } }],
  'dead-letter': [
    { reserve: 10 },
    { state: 'stopped', findings: { length: 1, 0: { function: 'reserve', tries: 10 } } },
  ],
};

/** Places the orders on a host, and gives what `trace` and `stuck` say of them, less ids and times. */
async function pipelineVerdicts(command) {
  const apps = ['shop', 'billing'].map((name) => join(ROOT, 'examples/pipeline', name));
  const env = { TRACEHOP_HOST_KEY, TRACEHOP_DATA_DIR: folderWith() };
  const ask = async (...args) =>
    JSON.parse((await tracehop([...args, '--json'], { cwd: folderWith(), env })).text.split('\n')[0]);
  const stack = await runFolder(apps, env, { hostCommand: command });
  try {
    for (const [orderId, [fail]] of Object.entries(ORDERS)) {
      // Another host answers with 404 or 503 until its functions have loaded.
      const placed = await until(async () => {
        const answer = await stack.call('/api/orders', { json: { orderId, fail } });
        return ![404, 503].includes(answer.status) && answer;
      }, 120);
      has(placed, { status: 202 });
    }
    const said = {};
    for (const [orderId, [, expected]] of Object.entries(ORDERS)) {
      const { path } = await until(async () => {
        const verdict = await investigate(orderId, storeSource(stack.rows));
        has(verdict, { ...expected, defects: { length: 0 }, traceIds: { length: 1 } });
        return verdict;
      }, 120);
      const { state, findings, notes } = await ask('trace', orderId);
      said[orderId] = { state, path, notes, findings: findings.map((one) => [one.state, one.function, one.reason]) };
    }
    const { counts, groups } = await ask('stuck');
    has(counts, { completed: 2, stopped: 2 });
    said.stuck = { counts, groups: groups.map((one) => [one.id, one.state, one.keys, one.reason, one.next]).sort() };
    return said;
  } finally {
    await stack.stop();
  }
}

test("the pipeline example's orders get the local host's verdicts", async () => {
  const local = await pipelineVerdicts();
  if (hostCommand) assert.deepEqual(await pipelineVerdicts(hostCommand), local);
});
