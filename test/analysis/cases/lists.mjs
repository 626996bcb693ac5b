// Runs and messages that are for several orders.
import { BUS, HOUR, HUB, QUEUE, table } from '../rows.mjs';

const BOTH = ['A-1', 'A-2'];
const ship = (rows, sender, order, options) =>
  rows.handle('ship', BUS, rows.publish(sender, BUS, { order }), { order, ...options });

table({
  'a message with a list that goes to the poison queue stops each order'(rows) {
    rows.handle('pack', QUEUE, rows.publish(rows.http('import', { order: BOTH }), QUEUE), {
      order: BOTH,
      attempt: 5,
      error: 'No box',
    });
    return BOTH.map((ask) => ({ ask, state: 'stopped', findings: [{ kind: 'dead-letter', function: 'pack' }] }));
  },
  'an order of that list that is sent again alone recovers alone'(rows) {
    const pack = (order, options) =>
      rows.handle('pack', QUEUE, rows.publish(rows.http('import', { order }), QUEUE), { order, ...options });
    pack(BOTH, { attempt: 5, error: 'No box' });
    pack('A-1');
    return [{ state: 'completed' }, { ask: 'A-2', state: 'stopped', findings: [{}] }];
  },
  'of two orders in one request, the rejected one has a journey of its own'(rows) {
    const request = rows.http('import', { order: BOTH });
    ship(rows, request, 'A-1');
    rows.log(request, 'error', 'Rejected A-2: no such article');
    return [
      { state: 'completed', path: ['import', 'ship'], remarks: [] },
      {
        ask: 'A-2',
        state: 'stopped',
        path: ['import'],
        findings: [{ detail: 'Rejected A-2: no such article' }],
        rows: 2,
      },
    ];
  },
  "a lost row of another order's send does not complete the rejected one"(rows) {
    const request = rows.http('import', { order: BOTH, sent: 1 });
    const { parentId } = ship(rows, request, 'A-1');
    rows.lose(rows.all.find(({ spanId }) => spanId === parentId));
    rows.log(request, 'error', 'Rejected A-2: no such article');
    return { ask: 'A-2', after: HOUR, state: 'unknown', findings: [{ detail: 'Rejected A-2: no such article' }] };
  },
  'a run that sends for one order and throws on the next stops only that'(rows) {
    ship(rows, rows.http('import', { order: BOTH, error: 'No price' }), 'A-1');
    return [
      { state: 'completed', says: /failed for another order/ },
      { ask: 'A-2', state: 'stopped', findings: [{ function: 'import' }] },
    ];
  },
  'so does one without keys, where its error names the other'(rows) {
    const request = rows.http('import', { error: 'No price for A-2' });
    ship(rows, request, 'A-1');
    ship(rows, rows.http('submit', { error: 'No database' }), 'A-3');
    return [
      { state: 'completed' },
      ...['A-2', request.traceId].map((ask) => ({ ask, state: 'stopped', findings: [{ function: 'import' }] })),
      { ask: 'A-3', state: 'stopped', findings: [{ function: 'submit' }] },
    ];
  },
  'one that throws after it has sent for all stops them all'(rows) {
    const request = rows.http('import', { order: BOTH, error: 'No database' });
    for (const order of BOTH) ship(rows, request, order);
    return BOTH.map((ask) => ({ ask, state: 'stopped', findings: [{ function: 'import' }] }));
  },
  ...Object.fromEntries(
    ['further on', 'in the batch'].map((where) => [
      `a batch logs and forwards each message, and one fails ${where}`,
      (rows) => {
        const sent = BOTH.map((order) => rows.publish(rows.http('submit', { order }), HUB));
        const error = where === 'in the batch' && 'No depot';
        const batch = rows.batch('sort', HUB, 2, { error });
        BOTH.forEach((order, i) => rows.handle('sort', HUB, sent[i], { batch, order, error }));
        for (const order of BOTH) rows.log(batch, 'info', `Sorting ${order}`, { order });
        ship(rows, batch, 'A-1');
        if (!error) ship(rows, batch, 'A-2', { letter: 'No depot', error: 'No depot' });
        return [
          { after: HOUR, state: 'completed' },
          { ask: 'A-2', state: 'stopped', findings: [{ detail: 'No depot' }] },
        ];
      },
    ]),
  ),
  'a run that sends a list and throws on the next order spares those in the list'(rows) {
    ship(rows, rows.http('import', { order: [...BOTH, 'A-3'], error: 'No price' }), BOTH);
    return [
      ...BOTH.map((ask) => ({ ask, state: 'completed' })),
      { ask: 'A-3', state: 'stopped', findings: [{ function: 'import' }] },
    ];
  },
  'a batch that logs an error and sends one list has sent on each order in it'(rows) {
    for (const orders of [['B-1', 'B-2'], BOTH]) {
      const sent = orders.map((order) => rows.publish(rows.http('submit', { order }), HUB));
      const batch = rows.batch('sort', HUB, 2);
      orders.forEach((order, i) => rows.handle('sort', HUB, sent[i], { batch, order }));
      if (orders === BOTH) rows.log(batch, 'error', 'The cache is down');
      ship(rows, batch, orders);
    }
    return BOTH.map((ask) => ({ ask, after: HOUR, state: 'completed' }));
  },
  "a customer's orders are each judged by their own end"(rows) {
    const properties = { customerId: 'C-1', 'tracehop.keys': 'orderId,customerId' };
    ship(rows, rows.http('submit', { order: 'A-1', properties }), 'A-1');
    rows.http('submit', { order: 'A-2', properties });
    return {
      ask: 'C-1',
      terms: { endsAt: ['ship'] },
      after: HOUR,
      state: 'stopped',
      findings: [{ kind: 'not-ended' }],
    };
  },
});
