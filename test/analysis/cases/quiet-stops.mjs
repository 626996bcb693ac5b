// Orders that stop with nothing thrown: a swallowed error, a step that never comes, a declared end.
import { BUS, GRID, HOUR, MINUTE, QUEUE, table } from '../rows.mjs';

const terms = { endsAt: ['ship', 'refund'], withinMs: 15 * MINUTE * 1000 };
const ids = (count) => Array.from({ length: count }, (_, i) => `B-${i + 1}`);

/** submit → charge → ship. `atCharge` may add rows, and gives `false` where the order goes no further. */
function place(rows, order, atCharge = () => true, options = {}) {
  const sent = rows.publish(rows.http('submit', { order, ...options }), BUS);
  const charge = rows.handle('charge', BUS, sent, { order });
  return atCharge(charge) === false ? charge : rows.handle('ship', QUEUE, rows.publish(charge, QUEUE), { order });
}
const healthy = (rows, count = 5) => ids(count).map((order) => place(rows, order));
const tick = (rows, options) => rows.run('relay', 'relay', undefined, options, { 'faas.trigger': 'timer' });

table({
  'a handler that logs an error and returns has stopped the order, unless that went on'(rows) {
    healthy(rows);
    place(rows, 'A-1', (run) => rows.log(run, 'error', 'Card declined') && false);
    place(rows, 'A-2', (run) => rows.log(run, 'error', 'The cache is down'));
    const findings = [{ kind: 'logged-error', function: 'charge', reason: /Card declined.*as 5 other runs did/ }];
    return [
      { state: 'stopped', findings },
      {
        ask: 'A-2',
        state: 'completed',
        says: /Note: charge logged an error, and the order went on: The cache is down/,
      },
    ];
  },
  'so it has where every run does that, or where the log is lost and the count is not'(rows) {
    place(rows, 'A-1', (run) => rows.log(run, 'error', 'No key') && false);
    place(rows, 'A-2', (run) => Object.assign(run.properties, { 'tracehop.errors': '1' }) && false);
    return ['A-1', 'A-2'].map((ask) => ({ ask, state: 'stopped', findings: [{ function: 'charge' }] }));
  },
  'an error in the last function leaves it unknown, and one in a side branch is a note'(rows) {
    healthy(rows);
    rows.log(place(rows, 'A-1'), 'error', 'The carrier refused');
    place(rows, 'A-2', (run) => {
      rows.log(rows.handle('audit', GRID, rows.publish(run, GRID), { order: 'A-2' }), 'error', 'No disk');
    });
    const findings = [{ function: 'ship', reason: /The carrier refused.*currentOperation\(\)\.fail\(\)/ }];
    return [
      ...[undefined, terms].map((some) => ({ terms: some, state: 'unknown', findings })),
      { ask: 'A-2', terms, state: 'completed', says: /audit logged an error/ },
    ];
  },
  'a swallowed error is made good when the order is sent again'(rows) {
    healthy(rows);
    place(rows, 'A-1', (run) => rows.log(run, 'error', 'Card declined') && false);
    place(rows, 'A-1');
    return { state: 'completed' };
  },
  'with a declared end, an order waits for its time and has then stopped, with the last warning about it'(rows) {
    healthy(rows);
    place(rows, 'A-1', (run) => rows.log(run, 'warn', 'Awaiting the webhook') && false);
    const finding = { kind: 'not-ended', function: 'charge', detail: 'Awaiting the webhook' };
    return [
      { terms, after: 14 * MINUTE, state: 'waiting', findings: [finding] },
      {
        terms,
        after: 17 * MINUTE,
        state: 'stopped',
        findings: [{ ...finding, reason: /had 15 minutes to get through ship or refund/ }],
      },
      { terms, ask: rows.all.at(-1).traceId, after: HOUR, state: 'stopped', findings: [finding] },
      { terms, ask: 'B-1', after: HOUR, state: 'completed' },
    ];
  },
  'without one, it is completed in the narrow sense, and the setting is named'(rows) {
    healthy(rows, 20);
    place(rows, 'A-1', () => false);
    return {
      after: HOUR,
      state: 'completed',
      says: /it ended at charge, and 20 of 21 orders went on to ship.*TRACEHOP_ENDS_AT=ship/,
    };
  },
  "an end that one app declares holds for its pipeline, the reader's wins, and another pipeline keeps its own"(rows) {
    rows.start('billing', [], { ends: 'Ship;60' });
    rows.start('forum', [], { ends: 'publish;60' });
    healthy(rows);
    place(rows, 'A-1', () => false);
    for (const row of rows.all) row.role ??= row.operationName === 'submit' ? 'shop' : 'billing';
    rows.http('publish', { order: 'F-1', role: 'forum' });
    return [
      {
        after: 3 * MINUTE,
        state: 'stopped',
        findings: [{ app: 'billing', reason: /charge in billing.*1 minute to get through Ship/ }],
      },
      { after: 3 * MINUTE, terms: { withinMs: HOUR * 1000 }, state: 'waiting', findings: [{}] },
      { after: HOUR, terms: { endsAt: ['charge'] }, state: 'completed' },
      ...['B-1', 'F-1'].map((ask) => ({ ask, after: HOUR, state: 'completed' })),
    ];
  },
  "one order's rows are enough to know its end"(rows) {
    place(rows, 'A-1', () => false, { ends: 'ship;60' });
    return { after: HOUR, state: 'stopped', findings: [{ kind: 'not-ended' }] };
  },
  'a handler may end an order on purpose'(rows) {
    healthy(rows);
    place(rows, 'A-1', (run) => {
      run.properties['tracehop.concluded'] = 'A duplicate';
      return rows.log(run, 'error', 'Seen before') && false;
    });
    return { terms, after: HOUR, state: 'completed', says: /charge ended it on purpose: A duplicate/ };
  },
  'an order that is still being retried when its time is up has stopped where it is held'(rows) {
    rows.handle('approve', GRID, rows.publish(rows.http('submit', { order: 'A-1' }), GRID), {
      order: 'A-1',
      error: 'No stock',
    });
    const late = { state: 'stopped', function: 'approve', reason: /No stock.*to get through ship.*will try again/ };
    return { terms, after: HOUR, state: 'stopped', findings: [late] };
  },
  "a poller's error that names an order is evidence about it, and about no other"(rows) {
    for (const order of ['A-1', 'A-10', '500']) rows.http('submit', { order });
    const run = tick(rows);
    rows.log(run, 'error', 'Could not send A-1: status 500');
    rows.handle('ship', QUEUE, rows.publish(run, QUEUE, { order: 'A-10' }), { order: 'A-10' });
    const finding = { function: 'relay', detail: 'Could not send A-1: status 500' };
    return [
      { state: 'stopped', findings: [finding], rows: 3 },
      { terms, after: HOUR, state: 'stopped', findings: [finding] },
      { ask: 'A-10', terms, state: 'completed', remarks: [] },
      { ask: '500', terms, after: HOUR, state: 'stopped', findings: [{ function: 'submit', detail: undefined }] },
    ];
  },
  'an order whose beginning is older than the rows may have ended before them'(rows) {
    for (const order of ids(3)) place(rows, order) && rows.http('survey', { order });
    rows.http('survey', { order: 'A-1' });
    return { terms, after: HOUR, state: 'unknown', findings: [{ doubt: 'beginning', reason: /--since/ }] };
  },
  'a refusal matters only while the order still needs that step'(rows) {
    for (const order of ids(5)) place(rows, order) && rows.http('confirm', { order });
    const refusals = {
      'A-1': ['submit', 401],
      'A-2': ['cancel', 409],
      'A-3': ['cancel', 401],
      'A-4': ['confirm', 401],
    };
    for (const [order, [name, status]] of Object.entries(refusals))
      place(rows, order) && rows.http(name, { order, status });
    return [
      ...['A-1', 'A-2', 'A-3'].map((ask) => ({ ask, state: 'completed', says: /refused a request with 40\d/ })),
      { ask: 'A-4', state: 'stopped', findings: [{ function: 'confirm', status: 401 }] },
      { ask: 'A-4', terms, state: 'completed' },
    ];
  },
  'a webhook that under half of the orders have had so far is still one that they need'(rows) {
    for (const order of [...ids(7), 'A-1']) rows.http('submit', { order });
    for (const order of ids(2)) rows.http('paid', { order });
    rows.http('paid', { order: 'A-1', status: 401 });
    return { state: 'stopped', findings: [{ function: 'paid', status: 401 }] };
  },
});
