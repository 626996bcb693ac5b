import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { check, DAY, table } from '../rows.mjs';

const { rows: recorded } = JSON.parse(readFileSync(new URL('../recorded/durable-v2.json', import.meta.url)));
const treeOf = ({ lines }) =>
  lines.filter(({ row }) => row.spanId).map(({ row, depth }) => '  '.repeat(depth) + row.name);
const endedBefore = (name) => {
  const { time } = recorded.find((row) => row.name === name);
  return recorded.filter((row) => row.time + (row.duration ?? 0) < time);
};

test("the host's rows of an orchestration are one tree, and its own failure is the only finding", async () => {
  const found = await check(recorded, {
    ask: 'd-bad',
    state: 'stopped',
    findings: [
      { function: 'fulfil', instanceId: 'd-bad', detail: /Activity function 'notify' failed: no mailbox for d-bad$/ },
    ],
    defects: [],
  });
  assert.deepEqual(treeOf(found), [
    'create_orchestration:fulfil',
    '  orchestration:fulfil',
    ...['reserve', 'pick', 'pick', 'pick', 'charge'].map((name) => `    activity:${name}`),
    '    orchestration:fulfil:timer',
    '    activity:charge',
    '    orchestration:ship',
    '      activity:label',
    '    orchestration:fulfil:timer',
    '    entity:stock:add',
    '    activity:notify',
    'orchestration_event:approved',
  ]);
  assert.equal(found.lines.filter(({ row }) => row.kind === 'exception').length, 3);
});

test('until its row comes it is waiting, for days if need be, whatever failed within it', async () => {
  for (const name of ['orchestration:fulfil:timer', 'orchestration_event:approved']) {
    const found = await check(endedBefore(name), {
      ask: recorded[0].traceId,
      after: 9 * DAY,
      state: 'waiting',
      findings: [{ kind: 'orchestrating', function: 'fulfil' }],
      defects: [],
    });
    assert.equal(found.lines.filter(({ depth }) => depth === 0).length, 1);
  }
});

test('an activity that was retried or caught stops nothing', async () => {
  const caught = recorded
    .filter(({ name }) => !name.endsWith('Functions.fulfil'))
    .map((row) =>
      row.name === 'orchestration:fulfil'
        ? {
            ...row,
            success: true,
            resultCode: '200',
            properties: { ...row.properties, 'durabletask.task.status': 'Completed' },
          }
        : row,
    );
  await check(caught, { ask: 'd-bad', state: 'completed' });
});

const durable = (type, instance, more) => ({
  'durabletask.type': type,
  'durabletask.task.instance_id': instance,
  ...more,
});
const episode = (rows, name, instance, status, { parent, ...options } = {}) =>
  rows.run(
    name,
    name,
    undefined,
    options,
    durable('orchestration', instance, { 'durabletask.task.status': status, 'tracehop.parentInstanceId': parent }),
  );
const activity = (rows, instance, options) =>
  rows.run('charge', 'charge', undefined, options, durable('activity', instance));
const start = (rows, instance) =>
  rows.add(
    'dependency',
    'create_orchestration:fulfil',
    rows.http('submit', { order: 'A-1' }),
    {},
    durable('orchestration', instance, {
      'durabletask.task.operation': 'create_orchestration',
      'durabletask.task.name': 'fulfil',
    }),
  );

table({
  'without its tracing, each run is in a trace of its own, and the instance id joins them': (rows) => {
    start(rows, 'i-1');
    episode(rows, 'fulfil', 'i-1', 'Running');
    const failed = activity(rows, 'i-1', { error: 'Declined' });
    activity(rows, 'i-1');
    episode(rows, 'ship', 'i-1:2', 'Failed', { parent: 'i-1', error: 'No van' });
    episode(rows, 'fulfil', 'i-1', 'Completed');
    return ['A-1', 'i-1', failed.traceId].map((ask) => ({
      ask,
      state: 'completed',
      path: ['submit', 'fulfil', 'charge', 'ship'],
    }));
  },
  "a waiting orchestration names the activity's last failure": (rows) => {
    start(rows, 'i-1');
    activity(rows, 'i-1', { error: 'Declined' });
    return { after: 9 * DAY, state: 'waiting', findings: [{ function: 'fulfil', detail: 'charge failed: Declined' }] };
  },
  "a failed orchestrator's reason leaves out the inputs that version 0.1 wrote": (rows) => {
    episode(rows, 'fulfil', 'i-1', undefined, { error: 'No mailbox $OutOfProcData$:{"actions":[["card 4111"]]}' });
    return { ask: 'i-1', state: 'stopped', findings: [{ detail: 'No mailbox' }] };
  },
  'one that a client terminated is stopped': (rows) => {
    start(rows, 'i-1');
    rows.add(
      'dependency',
      'terminate',
      rows.http('cancel'),
      {},
      durable('orchestration', 'i-1', { 'durabletask.task.status': 'Terminated' }),
    );
    return { state: 'stopped', findings: [{ function: 'fulfil', detail: 'Terminated' }] };
  },
  'an instance id that is used again is judged by its last run': (rows) => {
    start(rows, 'i-1');
    episode(rows, 'fulfil', 'i-1', 'Failed', { error: 'No mailbox' });
    start(rows, 'i-1');
    return { state: 'waiting', findings: [{ kind: 'orchestrating' }] };
  },
  'a sub-orchestration that its parent did not wait for still counts': (rows) => {
    episode(rows, 'fulfil', 'i-1', 'Running', { order: 'A-1' });
    episode(rows, 'fulfil', 'i-1', 'Completed');
    episode(rows, 'ship', 'i-1:2', 'Running', { parent: 'i-1' });
    return { state: 'waiting', findings: [{ function: 'ship' }] };
  },
});
