// Log Analytics' selection must give what a file gives. It runs where KQL_ENGINE names an engine.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { exportSource } from '../../dist/shared/internal/sources.js';
import { BUS, QUEUE, Rows } from '../analysis/rows.mjs';
import { ROOT } from '../support/basics.mjs';
import { fromFile, LEAST, NEEDED, WHOLE, workspaceOf } from './selection-ways.mjs';

const ODD = 'A-5';

/** Ten orders that are submitted and charged. `more(rows, id, charge)` gives each its further rows. */
function ten(more, charge = {}) {
  const rows = new Rows();
  for (let number = 1; number <= 10; number++) {
    const order = `A-${number}`;
    const sent = rows.publish(rows.http('submit', { order, at: number * 60 }), BUS);
    more(rows, order, rows.handle('charge', BUS, sent, { order, attempt: 1, ...charge }));
  }
  return rows.all;
}
const ifOdd = (plant) => (rows, order, run) => order === ODD && plant(rows, run);

/** Orders go to a topic. `ship` takes them all, and `audit` those that pass a test of their number. */
function audited(takes) {
  const rows = new Rows();
  for (let number = 1; number <= 240; number++) {
    const order = `A-${number}`;
    const sent = rows.publish(rows.http('submit', { order }), TOPIC);
    for (const name of takes(number) ? ['ship', 'audit'] : ['ship'])
      rows.handle(name, TOPIC, sent, { order, subscription: name });
  }
  return rows.all;
}
const TOPIC = ['servicebus', 'events'];
const UNTRACED = { traceId: undefined, parentId: undefined };

/** In each, one order has not completed, and its own traces look like the others'. */
const PLANTED = {
  'a lost lock, which the host logs in no trace': {
    rows: ten(
      ifOdd((rows) =>
        rows.exception(undefined, 'The lock supplied is invalid (MessageLockLost).', {
          ...UNTRACED,
          at: 5 * 60 + 4.5,
          properties: { FormattedMessage: "Message processing error (entityPath='payments')" },
        }),
      ),
      { duration: 2000 },
    ),
  },
  "the host's failure in no trace": {
    rows: ten(ifOdd((rows, run) => rows.hostError(run, 'The binding failed', UNTRACED))),
  },
  "a poller's error that names the order": {
    rows: ten(
      ifOdd((rows) => {
        const poller = rows.run('export', 'export', undefined, {}, { 'faas.trigger': 'timer' });
        rows.log(poller, 'error', `Could not export ${ODD}`);
      }),
    ),
  },
  'a request that names the order only in its address': {
    rows: ten((rows, order) => order !== ODD && rows.http('ship', { path: `ship/${order}` })),
    terms: { endsAt: ['ship'] },
  },
  'a silent end among orders that were concluded': {
    rows: ten((rows, order, run) => {
      const properties = { 'tracehop.concluded': 'a duplicate', 'tracehop.keys': 'orderId' };
      if (order !== ODD) rows.add('event', 'tracehop.concluded', run, { order, properties });
    }),
    terms: { endsAt: ['ship'] },
  },
  "a warning in place of the end function's usual call": {
    rows: ten((rows, order, run) => {
      if (order !== ODD) rows.add('dependency', 'POST /pay', run, { type: 'HTTP', target: 'bank', success: true });
      if (order >= ODD) rows.log(run, 'warn', 'The bank is slow', { order });
    }),
    terms: { endsAt: ['charge'] },
  },
  'a part that does not reach the end': {
    rows: ten((rows, order, run) => {
      for (const parcel of [1, 2]) {
        const packed = rows.handle('pack', QUEUE, rows.publish(run, QUEUE), { order });
        if (order !== ODD || parcel === 1) rows.handle('ship', TOPIC, rows.publish(packed, TOPIC), { order });
      }
    }),
    terms: { endsAt: ['ship'] },
  },
  'a run of which only a log is left': {
    rows: ten(
      ifOdd((rows, run) => {
        const lost = rows.run('audit', 'audit', run);
        rows.log(lost, 'info', 'Auditing', { order: ODD });
        rows.lose(lost);
      }),
    ),
  },
  'an orchestration in a trace of its own that has not ended': {
    rows: ten((rows, order, run) => {
      const instance = { 'durabletask.task.instance_id': `instance-${order}` };
      const step = (above, name, type, more) =>
        rows.add('request', name, above, { properties: { ...instance, 'durabletask.type': type, ...more } });
      rows.add('dependency', 'create_orchestration:fulfil', run, {
        properties: { ...instance, 'durabletask.task.operation': 'create_orchestration' },
      });
      step(undefined, 'activity:pack', 'activity');
      if (order !== ODD)
        step(undefined, 'orchestration:fulfil', 'orchestration', { 'durabletask.task.status': 'Completed' });
    }),
  },
};

/** A poller sends for each order, and then once fails over something that is no order's. */
const POLLER = ten((rows, order) => {
  const poller = rows.run('poll', 'poll', undefined, { error: order === ODD && 'Busy' }, { 'faas.trigger': 'timer' });
  rows.handle('invoice', QUEUE, rows.publish(poller, QUEUE, { order }), { order });
});

const cases = [
  ...Object.entries(PLANTED).map(([name, planted]) => ({ name, open: ODD, ...planted })),
  { name: 'a subscriber that stopped for good', open: 'A-240', rows: audited((n) => n <= 40) },
  { name: 'a subscriber that stops now and then', open: 'A-60', rows: audited((n) => n % 80 < 50) },
  { name: 'a subscriber that stopped for a while', open: 'A-110', rows: audited((n) => n < 100 || n > 130) },
  { name: 'a subscriber with a filter', rows: audited((n) => n % 2) },
  { name: "a failure with no key in an order's trace", rows: POLLER },
];
for (const name of ['classic', 'dotnet', 'extensions', 'open-telemetry', 'version-0.1', 'without-tracehop']) {
  const source = await exportSource([join(ROOT, `test/analysis/recorded/${name}.jsonl`)]);
  cases.push({ name: `the recording ${name}`, rows: (await source.window({})).rows });
}

const workspace = NEEDED.skip ? undefined : await workspaceOf(cases);
after(() => workspace?.stop());

for (const one of cases)
  test(`the selection gives what a file gives: ${one.name}`, NEEDED, async () => {
    const expected = await fromFile(one);
    if (one.open) assert.ok(expected.groups.flat().includes(one.open), JSON.stringify(expected));
    for (const sizes of [WHOLE, LEAST]) assert.deepEqual(await workspace.answer(one, sizes), expected);
  });

test("the selection gives the same from a resource's classic tables", NEEDED, async (t) => {
  for (const name of ['a lost lock', 'a request that names', 'the recording extensions']) {
    const one = cases.find((some) => some.name.startsWith(name));
    const classic = await workspaceOf([one], 'classic');
    t.after(classic.stop);
    assert.deepEqual(await classic.answer(one, LEAST), await fromFile(one), name);
  }
});

test('an order that failed before the span has not completed by what it did within it', NEEDED, async (t) => {
  const rows = new Rows();
  const sent = rows.publish(rows.http('submit', { order: ODD }), QUEUE);
  rows.handle('invoice', QUEUE, sent, { order: ODD, error: 'No price', next: 'dead-letter' });
  const one = { rows: rows.all, from: rows.http('ship', { order: ODD, at: 7200 }).time - 1000 };
  const own = await workspaceOf([one]);
  t.after(own.stop);
  for (const sizes of [WHOLE, LEAST])
    assert.deepEqual((await own.answer(one, sizes)).counts, { completed: 0, waiting: 0, stopped: 1, unknown: 0 });
});
