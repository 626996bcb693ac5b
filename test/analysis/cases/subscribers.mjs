// Who should have taken a message, as the other messages show.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Analyser, describeNotice } from '../../../dist/shared/internal/analysis.js';
import { BUS, GRID, HOUR, QUEUE, Rows, T0, table } from '../rows.mjs';

const TOPIC = ['servicebus', 'events'];
const terms = { endsAt: ['ship'] };

/** Orders A-1 and on, to a topic. Each subscriber is a test of the order's number. */
function fanOut(rows, count, subscribers, channel = TOPIC) {
  for (let n = 1; n <= count; n++) {
    const order = `A-${n}`;
    const sent = rows.publish(rows.http('submit', { order }), channel);
    for (const [name, takes] of Object.entries(subscribers))
      if (takes(n)) rows.handle(name, channel, sent, { order, subscription: channel === TOPIC ? name : undefined });
  }
}
const all = () => true;
const missed = (more) => [{ kind: 'not-handled', consumer: 'invoice', ...more }];

table({
  ...Object.fromEntries(
    [TOPIC, GRID].map((channel) => [
      `a subscriber that misses one message of 200 has stopped that order, on ${channel[0]}`,
      (rows) => {
        fanOut(rows, 200, { ship: all, invoice: (n) => n !== 77 }, channel);
        return [
          { ask: 'A-77', state: 'waiting', findings: missed() },
          { ask: 'A-77', after: HOUR, state: 'stopped', findings: missed({ reason: /invoice took 199 others/ }) },
          { ask: 'A-78', state: 'completed', says: /submit → \(ship \| invoice\)/ },
        ];
      },
    ]),
  ),
  'so has one that took all until noon and none since'(rows) {
    fanOut(rows, 100, { ship: all, invoice: (n) => n <= 30 });
    return { ask: 'A-90', after: HOUR, state: 'stopped', findings: missed() };
  },
  'what nobody took may have been for a declared subscriber that never runs'(rows) {
    fanOut(rows, 9, { loyalty: (n) => n % 3 === 0 });
    rows.start('billing', [{ name: 'invoice', system: 'servicebus', destination: 'events', subscription: 'invoice' }]);
    return { after: HOUR, state: 'unknown', findings: [{ kind: 'not-handled' }] };
  },
  'a subscriber whose only runs are of messages older than the rows is still wanted'(rows) {
    fanOut(rows, 2, { invoice: all });
    rows.lose(...rows.all.filter(({ name }) => !name.startsWith('Handle')));
    const request = rows.http('submit', { order: 'A-3' });
    rows.publish(request, TOPIC);
    rows.handle('ship', BUS, rows.publish(request, BUS), { order: 'A-3' });
    return { ask: 'A-3', terms, after: HOUR, state: 'stopped', findings: missed() };
  },
  "Event Grid's events wait their turn while a slow subscriber takes older ones"(rows) {
    const sent = ['A-1', 'A-2'].map((order) => rows.publish(rows.http('submit', { order }), GRID));
    rows.handle('invoice', GRID, sent[0], { order: 'A-1', at: HOUR });
    return [
      { ask: 'A-2', state: 'waiting', findings: missed() },
      { ask: 'A-2', after: HOUR, state: 'stopped', findings: missed() },
    ];
  },
  'among few messages, a miss may be a filter'(rows) {
    fanOut(rows, 6, { ship: all, invoice: (n) => n !== 3 });
    return { ask: 'A-3', after: HOUR, state: 'unknown', findings: missed({ reason: /has a filter/ }) };
  },
  'a subscriber with a filter obliges nothing, and nor does a new one for earlier messages'(rows) {
    fanOut(rows, 120, { ship: all, vip: (n) => n % 9 === 0, half: (n) => n % 2 === 0, newer: (n) => n > 60 });
    return ['A-1', 'A-59', 'A-119'].map((ask) => ({ ask, after: HOUR, state: 'completed' }));
  },
  'filters that between them take all must take each'(rows) {
    fanOut(rows, 60, { eu: (n) => n % 2 === 0 && n !== 30, us: (n) => n % 2 === 1 });
    return { ask: 'A-30', after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] };
  },
  'where filters leave most messages out, only a declared end stops one'(rows) {
    fanOut(rows, 60, { ship: (n) => n % 4 === 0 });
    return [
      { state: 'waiting', findings: [{}] },
      { after: HOUR, state: 'completed' },
      { terms, after: HOUR, state: 'stopped', findings: [{ kind: 'not-ended', function: 'submit' }] },
    ];
  },
  'a late order is left with the subscriber that would have taken it on, and not with a side branch'(rows) {
    fanOut(rows, 12, { ship: (n) => n % 2 === 0, audit: all });
    return {
      terms,
      after: HOUR,
      state: 'stopped',
      findings: [{ function: 'submit', reason: /ship did not take its message from events/ }],
    };
  },
  "a queue's declared consumer that never ran has stopped its messages"(rows) {
    rows.start('billing', [{ name: 'charge', system: 'servicebus', destination: 'payments' }]);
    rows.publish(rows.http('submit', { order: 'A-1' }), BUS);
    return { after: HOUR, state: 'stopped', findings: [{ consumer: 'charge', consumerApp: 'billing' }] };
  },
  'two apps that compete for a queue are one consumer'(rows) {
    fanOut(rows, 80, { blue: (n) => n <= 40, green: (n) => n > 40 }, BUS);
    return { ask: 'A-60', after: HOUR, state: 'completed' };
  },
  'an outsider may read a queue, once the end is reached and many messages show it'(rows) {
    fanOut(rows, 25, { ship: all });
    for (const row of rows.all.filter(({ name }) => name === 'Handle events')) rows.publish(row, QUEUE);
    rows.publish(rows.all[2], ['azure_queue', 'misspelt']);
    return [
      { ask: 'A-2', terms, state: 'completed', says: /invoices, where no rows show a consumer/ },
      { ask: 'A-2', after: HOUR, state: 'unknown', findings: [{ kind: 'no-consumer' }] },
      { terms, after: HOUR, state: 'unknown', findings: [{ destination: 'misspelt' }] },
    ];
  },
});

test('a subscriber that is declared and never runs is said once, and so is an end that names no function', () => {
  const rows = new Rows();
  rows.start('billing', [{ name: 'invoice', system: 'servicebus', destination: 'events', subscription: 'invoice' }]);
  fanOut(rows, 30, { ship: all });
  const analyser = new Analyser(rows.all, { now: T0 + 9e6, delayMs: 0 }, { endsAt: ['ship', 'refnud'] });
  assert.deepEqual([...new Set(analyser.orders().map(({ state }) => state))], ['completed']);
  assert.deepEqual(analyser.notices().map(describeNotice), [
    'invoice in billing reads events and has not run, though 30 messages were sent there.',
    'Orders are to end at refnud, and no rows show a function of that name.',
  ]);
});
