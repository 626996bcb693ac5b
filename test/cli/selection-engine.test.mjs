// Log Analytics' selection must give what all the rows give. It runs where KQL_ENGINE names an engine.
// The sample is as small as can be, one order of a shape, so that a small window shows what a large one would lose.
// PIPELINES gives the number of simulated pipelines.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { isDeclaration } from '../../dist/shared/analysis/sources/scanned.js';
import { Reader } from '../../dist/shared/analysis/sources/workspace/reader.js';
import { selectWindow } from '../../dist/shared/analysis/sources/workspace/window.js';
import { survey } from '../../dist/shared/internal/sources.js';
import { BUS, QUEUE, Rows } from '../analysis/rows.mjs';
import { DELAY, HOUR } from '../simulator/limits.mjs';
import { drawScenario } from '../simulator/scenario/draw.mjs';
import { termsOf } from '../simulator/scenario/shape.mjs';
import { play } from '../simulator/world/play.mjs';
import { ROOT } from '../support/basics.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';

const NEEDED = { skip: !KQL_ENGINE && 'KQL_ENGINE is not set' };
const WHOLE = { fewRows: Infinity };
const LEAST = { fewRows: 0, slots: 1, rareOrders: 0 };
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
      rows.add('dependency', 'create_orchestration:fulfil', run, { properties: instance });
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

const recording = (name) =>
  readFileSync(join(ROOT, `test/analysis/recorded/${name}.jsonl`), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

const cases = [
  ...Object.entries(PLANTED).map(([name, planted]) => ({ name, open: ODD, ...planted })),
  { name: "a failure with no key in an order's trace", rows: POLLER },
  ...['classic', 'dotnet', 'extensions', 'open-telemetry', 'version-0.1', 'without-tracehop'].map((name) => ({
    name: `the recording ${name}`,
    rows: recording(name),
  })),
];
for (let seed = 1; KQL_ENGINE && seed <= Number(process.env.PIPELINES ?? 20); seed++) {
  const { scenario, rows, now } = await play(drawScenario(seed));
  cases.push({ name: `pipeline ${seed}`, rows, now, terms: seed % 2 ? termsOf(scenario) : {} });
}

// The cases share the engines, so each has a resource of its own.
const engine =
  KQL_ENGINE && (await kqlEngine(cases.map(({ rows }, i) => rows.map((row) => ({ ...row, resource: `case-${i}` })))));
after(() => engine?.stop());

async function answerOf({ run }, schema, resources, { rows, terms = {}, now, from }, sizes) {
  async function ask(scope, query, bounds) {
    const { tables, error } = await run(query(schema, bounds));
    assert.equal(error, undefined);
    const [{ columns, rows: records }] = tables;
    const read = (cell, i) => (columns[i].type === 'datetime' ? new Date(cell) : cell);
    return { headings: columns.map(({ name }) => name), records: records.map((one) => one.map(read)), placeOf: String };
  }
  const times = rows.map(({ time }) => time);
  const clock = { now: now ?? Math.max(...times) + HOUR, delayMs: DELAY };
  const first = Math.min(...times) - 1;
  const request = {
    reader: new Reader(ask, [{ schema, name: 'the engine' }], { resources }),
    span: { from: new Date(from ?? first), to: new Date(clock.now + HOUR) },
    earlier: { from: new Date(first - 1), to: new Date((from ?? first) - 1) },
    declarations: rows.filter(isDeclaration),
    clock,
    terms,
  };
  const source = { now: () => clock.now, delayMs: DELAY, window: () => selectWindow(request, sizes) };
  const { counts, groups, exact } = await survey(source, terms);
  return { counts, exact, groups: groups.map(({ id, keys }) => [id, ...keys]) };
}

for (const [index, one] of cases.entries())
  test(`the selection gives what all the rows give: ${one.name}`, NEEDED, async () => {
    const answer = (sizes) => answerOf(engine, 'workspace', [`case-${index}`], one, sizes);
    const whole = await answer(WHOLE);
    if (one.open) assert.ok(whole.groups.flat().includes(one.open), JSON.stringify(whole));
    assert.deepEqual(await answer(LEAST), whole);
  });

test("the selection gives the same from a resource's classic tables", NEEDED, async (t) => {
  for (const name of ['a lost lock', 'a request that names', 'the recording extensions']) {
    const one = cases.find((some) => some.name.startsWith(name));
    const classic = await kqlEngine([one.rows], 'classic');
    t.after(classic.stop);
    const whole = await answerOf(engine, 'workspace', [`case-${cases.indexOf(one)}`], one, WHOLE);
    assert.deepEqual(await answerOf(classic, 'classic', [], one, LEAST), whole, name);
  }
});

test('an order that failed before the span has not completed by what it did within it', NEEDED, async (t) => {
  const rows = new Rows();
  const sent = rows.publish(rows.http('submit', { order: ODD }), QUEUE);
  rows.handle('invoice', QUEUE, sent, { order: ODD, error: 'No price', next: 'dead-letter' });
  const shipped = rows.http('ship', { order: ODD, at: 7200 });
  const own = await kqlEngine([rows.all]);
  t.after(own.stop);
  for (const sizes of [WHOLE, LEAST]) {
    const { counts } = await answerOf(own, 'workspace', [], { rows: rows.all, from: shipped.time - 1000 }, sizes);
    assert.deepEqual(counts, { completed: 0, waiting: 0, stopped: 1, unknown: 0 });
  }
});
