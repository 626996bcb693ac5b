import assert from 'node:assert/strict';
import { test } from 'node:test';
import { deliver, mergeAlerts } from '../../dist/shared/monitor/callback.js';
import { compare, firstMemory, reachOf } from '../../dist/shared/monitor/memory.js';

const [MINUTE, DAY] = [60_000, 86_400_000];
const stopped = (time, replays = []) => ({ id: 'A-1', findings: [{ state: 'stopped', time }], replays, end: time });

/** Runs at these minutes, each with the order as it then reads, if it is stopped. Gives the minutes of the alerts. */
function alertsOf(runs) {
  let memory = firstMemory(0);
  return Object.entries(runs).flatMap(([minute, order]) => {
    const groups = order ? [{ id: 'g', orders: [order] }] : [];
    const result = compare(memory, { groups, orders: [], now: minute * MINUTE });
    memory = JSON.parse(JSON.stringify(result.memory));
    return result.grown.map(() => Number(minute));
  });
}

for (const [name, runs, expected] of [
  ['late rows about a stop', { 5: stopped(MINUTE), 10: stopped(4 * MINUTE) }, [5]],
  ['further errors about a stopped order', { 5: stopped(0), 10: stopped(9 * MINUTE), 15: stopped(14 * MINUTE) }, [5]],
  ['a run that misses the order', { 5: stopped(0), 10: undefined, 15: stopped(0) }, [5]],
  ['an order that stays stopped for weeks', { 5: stopped(0), 10_000: stopped(0), 20_000: stopped(0) }, [5]],
  ['a second stop', { 5: stopped(0), 10: undefined, 15: stopped(12 * MINUTE), 20: stopped(12 * MINUTE) }, [5, 15]],
  [
    'a redrive that fails between two runs, and whose rows are late',
    {
      5: stopped(0),
      10: stopped(0),
      15: stopped(9 * MINUTE, [{ time: 8 * MINUTE }]),
      20: stopped(9 * MINUTE, [{ time: 8 * MINUTE }]),
    },
    [5, 15],
  ],
])
  test(`${name}: alerts at minute ${expected.join(' and ')}`, () => assert.deepEqual(alertsOf(runs), expected));

test('an order that has left the window is forgotten in time', () => {
  const { memory } = compare(firstMemory(0), { groups: [{ id: 'g', orders: [stopped(0)] }], orders: [], now: 0 });
  const kept = (now) => compare(memory, { groups: [], orders: [], now }).memory.reported.length;
  assert.deepEqual([kept(7 * DAY), kept(9 * DAY)], [1, 0]);
});

test('the window reaches over an outage, and to an order whose time limit is longer than the window', () => {
  const after = (...orders) => compare(firstMemory(0), { groups: [], orders, now: 2 * DAY }).memory;
  const waiting = (until) => ({ end: 0, findings: [{ state: 'waiting', until }] });
  const days = (memory, now) => Math.floor(reachOf(memory, DAY, now * DAY) / DAY);
  assert.deepEqual(
    [
      days(after(), 2),
      days(after(), 5),
      days(after(waiting(3 * DAY)), 2),
      days(after(waiting()), 2),
      days(after(), 99),
    ],
    [1, 3, 2, 1, 30],
  );
});

test('what a callback is owed is one alert for each group', () =>
  assert.deepEqual(
    mergeAlerts([{ id: 'g', count: 1, added: 1, orders: ['A-1'] }], [{ id: 'g', count: 2, added: 1, orders: ['A-2'] }]),
    [{ id: 'g', count: 2, added: 2, orders: ['A-1', 'A-2'] }],
  ));

test('an alert at which the callback throws or hangs is kept, and goes behind the others', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const alerts = ['throws', 'passes', 'hangs', 'untried'].map((id) => ({ id }));
  const { owed, failure } = await deliver(alerts, ({ id }) => {
    if (id === 'throws') throw new Error('No');
    return id === 'hangs' && new Promise(() => t.mock.timers.tick(30_000));
  });
  assert.deepEqual([owed.map(({ id }) => id), failure.cause.message], [['untried', 'throws', 'hangs'], 'No']);
});
