// Rows that never arrived, and messages that a success did not settle.
import { BUS, HOUR, iso, MINUTE, QUEUE, table } from '../rows.mjs';

/** submit → charge → ship, with the counts of sends. */
function journey(rows, order = 'A-1') {
  const request = rows.http('submit', { order, sent: 1 });
  const first = rows.publish(request, BUS);
  const charge = rows.handle('charge', BUS, first, { order, sent: 1 });
  const second = rows.publish(charge, QUEUE);
  return { request, first, charge, second, ship: rows.handle('ship', QUEUE, second, { order }) };
}
const missing = (doubt, name) => ({ after: HOUR, state: 'unknown', findings: [{ doubt, function: name }] });
const deliver = (rows, times, options) => {
  const sent = rows.publish(rows.http('submit', { order: 'A-1' }), BUS, { id: 'm1' });
  for (let attempt = 1; attempt <= times; attempt++)
    rows.handle('charge', BUS, sent, { order: 'A-1', id: 'm1', attempt, ...options });
  return sent;
};

table({
  'a lost Publish row is made up for by the run that took its message'(rows) {
    rows.lose(journey(rows).second);
    return { after: HOUR, state: 'completed', path: ['submit', 'charge', 'ship'], defects: ['missing-sender'] };
  },
  'with that run lost too, the count of sends shows it'(rows) {
    const { second, ship } = journey(rows);
    rows.lose(second, ship);
    return [{ state: 'waiting', findings: [{ kind: 'rows-missing' }] }, missing('send', 'charge')];
  },
  "without its batch's rows, nothing says what was sent for a message"(rows) {
    journey(rows, 'B-1');
    const sent = rows.publish(rows.http('submit', { order: 'A-1' }), BUS);
    const batch = rows.batch('charge', BUS, 2);
    rows.handle('charge', BUS, sent, { order: 'A-1', batch });
    rows.lose(batch);
    return missing('batch', 'charge');
  },
  "nor does an error under that batch, without the batch's own row"(rows) {
    const sent = rows.publish(rows.http('submit', { order: 'A-1' }), BUS);
    const batch = rows.batch('charge', BUS, 2);
    rows.handle('charge', BUS, sent, { order: 'A-1', batch });
    rows.log(batch, 'error', 'The card service is down');
    rows.lose(batch);
    return missing('batch', 'charge');
  },
  'a lost Handle row in the middle is no stop, since later rows show that it ran'(rows) {
    journey(rows, 'B-1');
    rows.lose(journey(rows).charge);
    return missing('run', 'charge');
  },
  'nor is it with its Publish row lost too'(rows) {
    journey(rows, 'B-1');
    const { charge, second } = journey(rows);
    rows.lose(charge, second);
    return { after: HOUR, state: 'unknown', findings: [{ doubt: 'lost' }, { doubt: 'sender' }] };
  },
  "a sender with no rows is an outsider where the others' have none either"(rows) {
    for (const order of ['A-1', 'A-2', 'A-3']) {
      const { request, first } = journey(rows, order);
      rows.lose(request, first);
    }
    return { ask: 'A-2', after: HOUR, state: 'completed' };
  },
  'silence is unknown while the consumer was dropping rows, and a stop at other times'(rows) {
    journey(rows, 'B-1');
    rows.lose(journey(rows).ship);
    const properties = { 'tracehop.droppedFrom': iso(0), 'tracehop.droppedTo': iso(MINUTE) };
    rows.add('log', 'tracehop: 9 rows were dropped', undefined, {
      traceId: undefined,
      at: HOUR,
      properties,
      measurements: { 'tracehop.droppedRows': 9 },
    });
    rows.lose(journey(rows, 'A-2').ship);
    return [
      missing('dropped', 'charge'),
      { ask: 'A-2', after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] },
    ];
  },
  'ten deliveries that each lose their lock end as a dead letter'(rows) {
    deliver(rows, 10);
    return { state: 'stopped', findings: [{ kind: 'dead-letter', reason: /its lock ran out/ }] };
  },
  'a few that do are watched, and the last then counts'(rows) {
    deliver(rows, 4);
    return [
      { state: 'waiting', findings: [{ kind: 'unsettled' }] },
      { after: HOUR, state: 'completed' },
    ];
  },
  'ten that nobody settles end as one too'(rows) {
    deliver(rows, 10, { disposition: 'none' });
    return { state: 'stopped', findings: [{ kind: 'dead-letter', reason: /never settled it/ }] };
  },
  'a failure that the platform never saw is not tried again'(rows) {
    deliver(rows, 1, { error: 'No card', next: 'drop' });
    return { state: 'stopped', findings: [{ reason: /will not be delivered again/ }] };
  },
  'a copy that a handler schedules under the same id is waited for'(rows) {
    deliver(rows, 1);
    rows.publish(rows.all.at(-1), BUS, { id: 'm1', dueAt: iso(HOUR) });
    return { state: 'waiting', findings: [{ kind: 'scheduled' }] };
  },
  'a later message with the id of one that was handled may have been dropped as a duplicate'(rows) {
    deliver(rows, 1);
    rows.publish(rows.http('submit', { order: 'A-1' }), BUS, { id: 'm1' });
    return missing('duplicate', 'submit');
  },
  'a batch that failed to send has left once its message is taken'(rows) {
    rows.handle('charge', BUS, rows.publish(rows.http('submit', { order: 'A-1' }), BUS, { error: 'Busy' }));
    return { state: 'completed' };
  },
  'a dead letter that is sent again by hand, with a new id and no context, has recovered'(rows) {
    deliver(rows, 10, { error: 'No card' });
    rows.handle('charge', BUS, undefined, { order: 'A-1', id: 'm2', attempt: 1 });
    return { state: 'completed', says: /dead letter at charge: No card.*replay completed/ };
  },
  'a copy for one subscription says who sent it, and makes good no other subscriber'(rows) {
    const sent = deliver(rows, 10, { error: 'No card', subscription: 'billing' });
    rows.handle('audit', BUS, sent, { order: 'A-1', id: 'm1', attempt: 10, subscription: 'audit', error: 'No disk' });
    const copy = { order: 'A-1', id: 'm2', attempt: 1 };
    rows.handle('audit', BUS, sent, { ...copy, subscription: 'audit', properties: { 'tracehop.skipped': 'billing' } });
    const properties = { 'tracehop.resentBy': 'ann', 'tracehop.resentAt': iso(20), 'tracehop.replayOf': 'm1' };
    rows.handle('charge', BUS, sent, { ...copy, subscription: 'billing', properties });
    return { state: 'stopped', findings: [{ function: 'audit' }], says: /sent again by ann at 2026-01-01 00:00:20/ };
  },
  "the broker's word makes a dead letter of a message that left no row, or had tries left"(rows) {
    const peek = (sent, letter, attempt) =>
      rows.add('event', 'tracehop.letter', sent, {
        letterOf: 'payments',
        letter,
        attempt,
        properties: { 'messaging.system': 'servicebus' },
      });
    peek(deliver(rows, 3, { error: 'No card' }), 'MaxDeliveryCountExceeded', 3);
    peek(rows.publish(rows.http('submit', { order: 'A-2' }), BUS), 'TTLExpiredException');
    return [
      { state: 'stopped', findings: [{ function: 'charge', detail: 'No card; MaxDeliveryCountExceeded', tries: 3 }] },
      {
        ask: 'A-2',
        state: 'stopped',
        findings: [{ kind: 'dead-letter', function: 'submit', detail: 'TTLExpiredException' }],
      },
    ];
  },
  "a number that is only some message's sequence number or price is no order"(rows) {
    rows.handle('charge', BUS, undefined, {
      order: 'B-1',
      properties: { 'messaging.servicebus.message.sequence_number': 303, total: 99 },
    });
    return [
      { ask: '303', state: 'unknown', rows: 0 },
      { ask: '99', state: 'completed', exact: false },
    ];
  },
  'a short text that a random id holds by chance is no order, and a longer part of that id finds it'(rows) {
    const [invocation, traceId] = ['f2c9e2a0-2507-4740-984a-3524fa4944a4', '4bf92f3577b34da6a3ce929d0e0e4736'];
    const run = rows.http('submit', { order: 'B-1', invocation, traceId, properties: { card: '4000123412349876' } });
    rows.log(run, 'info', `Packed ${invocation} in box-77 under 00-${traceId}-00f067aa0ba902b7-01`);
    return [
      ...['A-3', '2507', '3577', 'BA902'].map((ask) => ({ ask, state: 'unknown', rows: 0 })),
      ...['4bf92f', '984a-3', 'x-77', '9876'].map((ask) => ({ ask, state: 'completed', exact: false })),
    ];
  },
});
