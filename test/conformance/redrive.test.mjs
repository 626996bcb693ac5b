// `tracehop redrive` of Service Bus dead letters, on the host under test.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { folderWith, has, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runApp } from '../support/stack.mjs';

/** An order names the function that fails on it, until a file of the order's name is there. */
function shop({ app, output, th, load, given: folder }) {
  const { appendFileSync, existsSync } = load('node:fs');
  th.setup({ contextInBody: true, keys: { orderId: ['orderId'] } });
  function handler(input, { functionName }) {
    for (const { orderId, failsAt } of [input].flat()) {
      if (failsAt === functionName && !existsSync(`${folder}/${orderId}`)) throw new Error('Out of order');
      appendFileSync(`${folder}/handled`, `${orderId} ${functionName}\n`);
    }
  }
  const connection = 'Bus';
  const taking = (to) => ({
    extraOutputs: [to],
    handler: async (request, context) => (context.extraOutputs.set(to, await request.json()), { status: 202 }),
  });
  for (const cardinality of ['one', 'many']) {
    const [queueName, topicName] = [`queue-${cardinality}`, `topic-${cardinality}`];
    app.post(`to-${queueName}`, taking(output.serviceBusQueue({ connection, queueName })));
    app.post(`to-${topicName}`, taking(output.serviceBusTopic({ connection, topicName })));
    app.serviceBusQueue(`charge-${cardinality}`, { connection, queueName, cardinality, handler });
    for (const subscriptionName of ['ship', 'audit']) {
      const trigger = { connection, topicName, subscriptionName, cardinality, handler };
      app.serviceBusTopic(`${subscriptionName}-${cardinality}`, trigger);
    }
  }
}

const folder = folderWith({ handled: '' });
const env = { TRACEHOP_DATA_DIR: folderWith() };
const ask = async (...args) => {
  const { text } = await tracehop([...args, '--json'], { cwd: folder, env });
  // A slow run reports its progress too.
  return JSON.parse(/^\{.*/.exec(text)?.[0] ?? assert.fail(text));
};
const reaches = (orderId, expected) =>
  until(async () => has(await investigate(orderId, storeSource(stack.rows)), expected) ?? true, 60);
const handled = (orderId) =>
  readFileSync(join(folder, 'handled'), 'utf8')
    .split('\n')
    .flatMap((line) => (line.startsWith(`${orderId} `) ? line.split(' ')[1] : []))
    .sort();

let stack;
before(async () => {
  const settings = { Bus: 'Endpoint=sb://localhost;SharedAccessKeyName=local;SharedAccessKey=local' };
  stack = await runApp(shop, { given: folder, settings, env, hostCommand: process.env.CONFORMANCE_HOST });
  // Another host answers before its functions have loaded.
  await until(async () => (await stack.call('/api/to-queue-one', { json: [] })).status === 202, 120);
});
after(() => stack?.stop());

for (const cardinality of ['one', 'many'])
  for (const [kind, failing, others] of [
    ['queue', 'charge', []],
    ['topic', 'ship', [`audit-${cardinality}`]],
  ])
    test(`a dead letter of a ${kind} is sent again, and only the function that failed runs (${cardinality})`, async () => {
      const [orderId, failsAt] = [`${kind}-${cardinality}`, `${failing}-${cardinality}`];
      has(await stack.call(`/api/to-${orderId}`, { json: { orderId, failsAt } }), { status: 202 });
      await reaches(orderId, { state: 'stopped', findings: { length: 1, 0: { function: failsAt, tries: 10 } } });
      await until(() => handled(orderId).length === others.length);

      writeFileSync(join(folder, orderId), '');
      has(await ask('redrive', orderId, '--yes'), { matched: 1, sent: 1, runTwice: { length: 0 } });
      await reaches(orderId, { state: 'completed', traceIds: { length: 1 } });
      const { store } = stack.brokers.serviceBus.bus;
      await until(() => store.count(`topic-${cardinality}/subscriptions/audit`) === 0);
      assert.deepEqual(handled(orderId), [...others, failsAt]);
      has(await ask('redrive', orderId), { matched: 0 });
    });
