// The real `durable-functions` package, on what Microsoft's host was recorded to hand its worker.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { call, find } from '../../dist/shared/testing/call.js';
import { has, only, serve } from '../support/basics.mjs';

const load = createRequire(import.meta.url);
const recorded = JSON.parse(readFileSync(new URL('durable-recorded.json', import.meta.url)));
const extension = await serve((_request, response) =>
  response
    .writeHead(202, { location: 'http://localhost/runtime/webhooks/durabletask/instances/made%201?code=k' })
    .end('{"id":"made 1"}'),
);
let refuse = false;

const kit = await startTestApp(() => {
  load('tracehop').setup({ keys: { orderId: 'orderId' } });
  const df = load('durable-functions');
  df.app.orchestration('short', function* (context) {
    context.log('begun');
    const label = yield context.df.callActivity('label', refuse ? { card: 'four-one-one-one' } : context.df.getInput());
    console.log('labelled');
    if (refuse) throw new Error('Out of stock');
    const approval = yield context.df.waitForExternalEvent('approved');
    context.log('approved');
    return [label, approval];
  });
  df.app.activity('label', { handler: () => 'L' });
  df.app.entity('stock', ({ df: entity }) =>
    entity.operationName === 'boom' ? assert.fail() : entity.return(entity.getInput()),
  );
  load('@azure/functions').app.get('client', async () => {
    const { DurableClient } = load('durable-functions/lib/src/durableClient/DurableClient');
    const client = new DurableClient({ rpcBaseUrl: `${extension}/durabletask/`, creationUrls: {}, managementUrls: {} });
    await client.startNew('short');
    await client.startNew('short', { instanceId: 's-1' });
    await client.raiseEvent('s-1', 'approved', {});
    await client.signalEntity(new df.EntityId('Stock', 'k'), 'add', 1);
  });
});

async function run(name, { input, ...handed }) {
  const [result, response] = await call(find(name), { data: { string: JSON.stringify(input) }, ...handed });
  return { ...result, returned: response?.returnValue?.json && JSON.parse(response.returnValue.json) };
}

for (const [mode, episodes] of Object.entries(recorded.episodes)) {
  test(`with tracing ${mode}, a replay decides as it did and repeats no row`, async () => {
    const rows = [];
    for (const episode of episodes) {
      const result = await run('short', episode);
      assert.deepEqual(result.returned, episode.returned);
      rows.push(...result.rows);
    }
    assert.deepEqual(
      rows.map(({ name, properties }) => [name, properties['durabletask.task.status']]),
      [
        ['begun', undefined],
        ['Start short', 'Running'],
        ['labelled', undefined],
        ['approved', undefined],
        ['short', 'Completed'],
      ],
    );
    for (const { properties } of rows) has(properties, { 'durabletask.task.instance_id': 's-1', orderId: 's-1' });
    if (mode !== 'v2') return;
    const [, traceId, parentId] = episodes[0].traceContext.traceParent.split('-');
    for (const name of ['Start short', 'labelled', 'short']) has(only(rows, name), { traceId, parentId });
    assert.ok(rows.every(({ kind }) => kind !== 'request'));
  });
}

test("a failed orchestrator's row gives the reason without the activities' inputs, which the host still gets", async (t) => {
  refuse = true;
  t.after(() => (refuse = false));
  const { rows, error } = await run('short', recorded.episodes.v2[1]);
  assert.match(error.message, /\$OutOfProcData\$.*four-one-one-one/);
  has(only(rows, 'short'), { success: false, properties: { 'durabletask.task.status': 'Failed' } });
  assert.equal(only(rows, ({ kind }) => kind === 'exception').name, 'Out of stock');
  assert.doesNotMatch(JSON.stringify(rows), /four-one|OutOfProc/);
});

test("an activity has its instance's id, and never its input's", async () => {
  const { off, v2, clash } = recorded.activity;
  const idOf = async (handed) => only((await run('label', handed)).rows).properties['durabletask.task.instance_id'];
  const ids = [
    await idOf(off),
    await idOf(v2),
    await idOf(clash),
    await idOf({ ...clash, traceContext: off.traceContext }),
  ];
  assert.deepEqual(ids, ['s-1', 's-1', 'k-1', undefined]);
  has(only((await run('label', v2)).rows), { kind: 'dependency', parentId: v2.traceContext.traceParent.split('-')[2] });
});

test("an entity's operation that throws fails its row, and not the invocation", async () => {
  has(only((await run('stock', recorded.entity.adds)).rows), {
    success: true,
    properties: { 'durabletask.task.instance_id': '@stock@d-bad' },
  });
  const { rows, error } = await run('stock', recorded.entity.throws);
  assert.ifError(error);
  assert.deepEqual(
    rows.map(({ name, success }) => [name, success]),
    [
      ['The operation "boom" of the entity @stock@sig2 threw', undefined],
      ['stock', false],
    ],
  );
});

test("the client's calls name their instances", async () => {
  const { rows, error } = await kit.request('/api/client');
  assert.ifError(error);
  assert.deepEqual(
    rows
      .filter(({ kind }) => kind === 'dependency')
      .map(({ properties: p }) => [
        p['durabletask.type'],
        p['durabletask.task.instance_id'] ?? p['durabletask.event.target_instance_id'],
      ]),
    [
      ['orchestration', 'made 1'],
      ['orchestration', 's-1'],
      ['event', 's-1'],
      ['entity', '@stock@k'],
    ],
  );
});
