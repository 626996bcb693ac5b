// Orders whose end function ran, and that may still not be done; and what an overdue order is told by.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { groupsOf } from '../../../dist/shared/analysis/groups/groups.js';
import { Analyser } from '../../../dist/shared/internal/analysis.js';
import { BUS, HOUR, HUB, QUEUE, Rows, T0, table } from '../rows.mjs';

const late = { terms: { endsAt: ['ship'] }, after: HOUR };
const call = (rows, run, status, target = 'carrier.example') =>
  rows.add('dependency', 'POST /labels', run, { type: 'HTTP', target, resultCode: `${status}`, success: status < 400 });
const charged = (rows, order, options) =>
  rows.handle('charge', BUS, rows.publish(rows.http('submit', { order }), BUS), { order, ...options });
const shipped = (rows, order, run = charged(rows, order)) =>
  rows.handle('ship', QUEUE, rows.publish(run, QUEUE), { order });

/** An order in two parcels, of which some are shipped. */
function split(rows, order, arrive) {
  const run = charged(rows, order);
  for (const parcel of [1, 2]) {
    const packed = rows.handle('pack', QUEUE, rows.publish(run, QUEUE), { order });
    if (parcel <= arrive)
      rows.handle('ship', ['servicebus', 'out'], rows.publish(packed, ['servicebus', 'out']), { order });
  }
}
const others = (count) => Array.from({ length: count }, (_, n) => `B-${n + 1}`);

table({
  'work that began as orders do, and has no number, is not completed short of their end'(rows) {
    for (const order of others(2)) shipped(rows, order);
    const [dropped, arrived] = [charged(rows, undefined), shipped(rows, undefined)];
    const other = rows.handle('greet', HUB, rows.publish(rows.http('submit'), HUB));
    const findings = [{ function: 'charge', reason: /get through ship.*no order number/ }];
    return [
      { ...late, ask: dropped.traceId, state: 'unknown', findings },
      { ...late, after: 0, ask: dropped.traceId, state: 'waiting', findings: [{ kind: 'not-ended' }] },
      ...[arrived, other].map(({ traceId }) => ({ ...late, ask: traceId, state: 'completed' })),
    ];
  },
  'a number with an outer space is not taken for the one without it'(rows) {
    shipped(rows, 'A-1');
    charged(rows, 'A-1 ');
    return [
      { ...late, ask: 'A-1 ', state: 'stopped', findings: [{ function: 'charge' }] },
      ...['A-1', ' A-1'].map((ask) => ({ ...late, ask, state: 'completed' })),
    ];
  },
  "the host's word on a failure stops nothing until our own row has had its time"(rows) {
    rows.start('shop', [{ name: 'charge' }]);
    const run = rows.handle('charge', BUS, undefined, { role: 'shop', error: 'Declined' });
    const { traceId } = rows.hostError(run, 'Declined', { role: 'shop' });
    rows.all = rows.all.filter((row) => row.traceId !== run.traceId);
    return [
      { ask: traceId, state: 'waiting', findings: [{ reason: /have not arrived yet/ }] },
      { ask: traceId, after: 61, state: 'stopped', findings: [{ reason: /Declined/ }] },
    ];
  },
  'an end function that ignores a failed call leaves the order unknown'(rows) {
    call(rows, shipped(rows, 'A-1'), 422);
    return { ...late, state: 'unknown', findings: [{ reason: /ship.*POST \/labels to carrier.example answered 422/ }] };
  },
  'a call that was made again with success, or whose answer was "not there", is no trouble'(rows) {
    const run = shipped(rows, 'A-1');
    for (const status of [503, 200]) call(rows, run, status);
    call(rows, run, 404, 'cache.example');
    return { ...late, state: 'completed' };
  },
  'a declined call after which nothing is sent on is the cause, with or without an end'(rows) {
    for (const order of others(3)) shipped(rows, order);
    call(rows, charged(rows, 'A-1'), 402);
    const findings = [{ function: 'charge', reason: /answered 402/ }];
    return [late, { after: HOUR }].map((asked) => ({ ...asked, state: 'stopped', findings }));
  },
  'a failed call after which the order went on changes nothing'(rows) {
    const run = charged(rows, 'A-1');
    call(rows, run, 503);
    shipped(rows, 'A-1', run);
    return [late, { after: HOUR }].map((asked) => ({ ...asked, state: 'completed' }));
  },
  "a warning in place of the end function's usual call leaves it unknown, and one beside that call is a note"(rows) {
    for (const order of others(3)) call(rows, shipped(rows, order), 200);
    rows.log(shipped(rows, 'A-1'), 'warn', 'No address');
    const run = shipped(rows, 'A-2');
    rows.log(run, 'warn', 'Slow carrier');
    call(rows, run, 200);
    return [
      { ...late, state: 'unknown', findings: [{ reason: /none of its usual calls.*No address/ }] },
      { ...late, ask: 'A-2', state: 'completed', says: /ship warned: Slow carrier/ },
    ];
  },
  'a part that does not reach the end is a note, until another order shows that each should'(rows) {
    split(rows, 'A-1', 1);
    return { ...late, state: 'completed', says: /charge sent it on in 2 parts, and it reached its end once/ };
  },
  'then the order waits for it, and is unknown'(rows) {
    split(rows, 'B-1', 2);
    split(rows, 'A-1', 1);
    const findings = [{ function: 'charge', parts: { sent: 2, arrived: 1 } }];
    return [
      { terms: late.terms, state: 'waiting', findings },
      { ...late, state: 'unknown', findings },
      { ...late, ask: 'B-1', state: 'completed' },
    ];
  },
  'where many orders show it, it has stopped'(rows) {
    for (const order of others(25)) split(rows, order, 2);
    split(rows, 'A-1', 1);
    return { ...late, state: 'stopped', findings: [{ reason: /each part of 25 other orders did/ }] };
  },
  'parts that are joined again in every order owe one end'(rows) {
    for (const order of ['A-1', ...others(3)]) split(rows, order, 1);
    return { ...late, state: 'completed', remarks: [] };
  },
  'an order that is stopped on a side branch says that it reached its end'(rows) {
    const run = charged(rows, 'A-1');
    shipped(rows, 'A-1', run);
    const mail = ['servicebus', 'mail'];
    rows.handle('mail', mail, rows.publish(run, mail), { order: 'A-1', attempt: 10, error: 'No mailbox' });
    return { ...late, state: 'stopped', findings: [{ function: 'mail' }], says: /has been through its end, ship/ };
  },
  "a try's error is the cause where the next try returned and sent nothing"(rows) {
    for (const order of others(3)) shipped(rows, order);
    const sent = rows.publish(rows.http('submit', { order: 'A-1' }), BUS);
    rows.handle('charge', BUS, sent, { order: 'A-1', id: 'm1', attempt: 1, error: 'Deadlock' });
    rows.handle('charge', BUS, sent, { order: 'A-1', id: 'm1', attempt: 2 });
    return { ...late, state: 'stopped', findings: [{ function: 'charge', detail: 'Deadlock' }] };
  },
  "an earlier function's error is named as that function's"(rows) {
    const request = rows.http('submit', { order: 'A-1' });
    rows.log(request, 'error', 'No loyalty points');
    rows.handle('charge', BUS, rows.publish(request, BUS), { order: 'A-1' });
    return { ...late, state: 'stopped', findings: [{ function: 'charge', reason: /from submit: No loyalty/ }] };
  },
  'an order that a function keeps sending back to itself is said to go round'(rows) {
    let run = charged(rows, 'A-1');
    for (let round = 0; round < 6; round++) run = rows.handle('charge', BUS, rows.publish(run, BUS), { order: 'A-1' });
    return { ...late, state: 'stopped', findings: [{ reason: /sent back to the same function 6 times/ }] };
  },
  'an overdue message with no consumer in sight says so at once'(rows) {
    rows.publish(charged(rows, 'A-1'), QUEUE);
    const terms = { endsAt: ['ship'], withinMs: 1000 };
    return { terms, after: 120, state: 'stopped', findings: [{ reason: /no rows show a consumer.*Check that name/ }] };
  },
});

test('an overdue order that is still running is in another group than one that was dropped there', () => {
  const rows = new Rows();
  charged(rows, 'A-1');
  const properties = { 'messaging.system': 'servicebus', 'messaging.destination.name': 'payments' };
  const sent = rows.publish(rows.http('submit', { order: 'A-2' }), BUS);
  rows.marker('charge', 'Handle payments', sent, { order: 'A-2', properties });
  const clock = { now: T0 + 300_000, delayMs: 0 };
  const groups = groupsOf(new Analyser(rows.all, clock, { endsAt: ['ship'], withinMs: 1000 }).orders());
  assert.deepEqual(
    groups.map(({ function: name, keys, reason }) => [...keys, name, /still running/.test(reason)]).sort(),
    [
      ['A-1', 'charge', false],
      ['A-2', 'charge', true],
    ],
  );
});
