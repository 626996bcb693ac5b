import { BLOB, BUS, COSMOS, DAY, HOUR, iso, QUEUE, T0, table } from '../rows.mjs';

const order = 'A-1';
const BARE = { context: 'none', via: 'output binding' };
const send = (rows, channel, options, id = order) => rows.publish(rows.http('submit', { order: id }), channel, options);
const failTimes = (times, handle) =>
  Array.from({ length: times }, (_, i) => handle({ attempt: i + 1, error: 'No VAT number' }));
const invoice = (rows, above, options) => rows.handle('invoice', QUEUE, above, { id: 'q1', order, ...options });
const poison = (rows, above, options) =>
  rows.handle('poison', ['azure_queue', 'invoices-poison'], above, {
    id: 'p1',
    letterOf: 'invoices',
    order,
    ...options,
  });

table({
  "a consumer whose clock is behind does not make a dead letter's own message its copy"(rows) {
    const sent = rows.publish(rows.http('submit', { order: 'A-1', at: 60 }), BUS, { id: 'm1' });
    rows.handle('charge', BUS, sent, { order: 'A-1', id: 'm1', attempt: 10, error: 'No price', at: 40 });
    return { state: 'stopped', findings: [{ kind: 'dead-letter', function: 'charge' }] };
  },
  'Service Bus delivers ten times, and then keeps a dead letter': (rows) => {
    for (const [id, times] of [
      ['A-1', 9],
      ['A-2', 10],
      ['A-3', 11],
    ]) {
      const sent = send(rows, BUS, { id: `m-${id}` }, id);
      failTimes(times, (options) => rows.handle('charge', BUS, sent, { id: `m-${id}`, ...options }));
      if (times === 11) rows.handle('charge', BUS, sent, { id: `m-${id}`, attempt: 12 });
    }
    return [
      { state: 'waiting', findings: [{ reason: /try 9 of 10. Service Bus will try again/ }] },
      { after: HOUR, state: 'stopped', findings: [{ reason: /dead-letter or poison queue/ }] },
      {
        ask: 'A-2',
        state: 'stopped',
        findings: [{ kind: 'dead-letter', function: 'charge', detail: 'No VAT number', tries: 10 }],
      },
      { ask: 'A-3', state: 'completed', replays: [] },
    ];
  },
  'reading a dead letter completes nothing, and sending it back does': (rows) => {
    for (const id of ['A-1', 'A-2']) {
      const sent = send(rows, BUS, { id }, id);
      failTimes(3, (options) => rows.handle('charge', BUS, sent, { id, ...options }));
      rows.handle('audit', BUS, sent, { id, letterOf: 'payments', letter: 'MaxDeliveryCountExceeded' });
      if (id === 'A-2') rows.handle('charge', BUS, sent, { id: 'a new id', attempt: 1 });
    }
    return [
      { state: 'stopped', findings: [{ function: 'charge', detail: 'No VAT number; MaxDeliveryCountExceeded' }] },
      { ask: 'A-2', state: 'completed', says: /Message A-2 was a dead letter at charge.*replay completed/ },
    ];
  },
  "a dead letter's reader may send it back as a new message": (rows) => {
    for (const id of ['A-1', 'A-2', 'A-3']) {
      const sent = send(rows, BUS, {}, id);
      failTimes(10, (options) => rows.handle('charge', BUS, sent, { id, ...options }));
      const reader = rows.handle('repair', BUS, sent, { id, letterOf: 'payments', letter: 'Too many' });
      const [channel, error] = [id === 'A-3' ? ['servicebus', 'alerts'] : BUS, id === 'A-2' && 'No card'];
      const again = rows.publish(reader, channel, { at: (reader.time - T0) / 1000 });
      rows.handle(id === 'A-3' ? 'alert' : 'charge', channel, again, { id: `${id}-b`, attempt: 1, error });
    }
    return [
      { state: 'completed', says: /dead letter at charge.*replay completed/ },
      { ask: 'A-2', state: 'waiting', findings: [{ detail: 'No card', replayed: true }] },
      { ask: 'A-3', state: 'stopped', findings: [{ kind: 'dead-letter' }], replays: [] },
    ];
  },
  "a Service Bus message's success does not stand for a later message with its id": (rows) => {
    const place = (number) => ({ id: order, properties: { 'messaging.servicebus.message.sequence_number': number } });
    rows.handle('charge', BUS, send(rows, BUS, { id: order }), { ...place(1), attempt: 1 });
    const second = send(rows, BUS, { id: order });
    failTimes(10, (options) => rows.handle('charge', BUS, second, { ...place(2), ...options }));
    // Duplicate detection drops a second message, and a lost lock delivers the first again.
    const sent = send(rows, BUS, { id: 'A-2' }, 'A-2');
    send(rows, BUS, { id: 'A-2' }, 'A-2');
    for (const error of [false, 'Busy']) rows.handle('charge', BUS, sent, { ...place(3), id: 'A-2', error });
    return [
      { state: 'stopped', findings: [{ kind: 'dead-letter', tries: 10 }], replays: [] },
      { ask: 'A-2', after: HOUR, state: 'completed' },
    ];
  },
  'a message that the handler deferred or dead-lettered is not completed': (rows) => {
    rows.handle('charge', BUS, send(rows, BUS), { properties: { 'messaging.servicebus.disposition_status': 'defer' } });
    rows.handle('charge', BUS, send(rows, BUS, {}, 'A-2'), { letter: 'Fraud' });
    return [
      { state: 'unknown', findings: [{ kind: 'deferred', function: 'charge' }] },
      { ask: 'A-2', state: 'stopped', findings: [{ detail: 'Fraud' }] },
    ];
  },
  "a slow run is its own order's, where another subscriber has taken all that one request sent": (rows) => {
    const request = rows.http('submit');
    const properties = { 'tracehop.keys': 'orderId' };
    const sent = ['A-1', 'A-2'].map((id) => rows.publish(request, BUS, { order: id, properties }));
    sent.forEach((one) => rows.handle('restock', BUS, one, { order: one.properties.orderId }));
    rows.marker('refund', 'Handle payments', sent[0], { order, properties });
    return [
      { state: 'waiting', findings: [{ kind: 'running', function: 'refund' }] },
      { ask: 'A-2', state: 'completed' },
    ];
  },
  'a scheduled message waits until it is due': (rows) => {
    rows.handle('charge', BUS, undefined);
    send(rows, BUS, { id: 'm1', dueAt: iso(3 * DAY) });
    return [
      { after: 2 * DAY, state: 'waiting', findings: [{ kind: 'scheduled', reason: /2026-01-04 00:00:00 UTC/ }] },
      { after: 4 * DAY, state: 'stopped', findings: [{ kind: 'not-handled' }] },
    ];
  },
  "a queue message with no context is joined by the SDK's message id": (rows) => {
    const sent = send(rows, QUEUE, { id: 'q1', context: 'none' });
    invoice(rows, undefined, { order: undefined, attempt: 1, error: 'Busy' });
    const last = invoice(rows, undefined, { order: undefined, attempt: 2 });
    return [order, sent.traceId, last.traceId].map((ask) => ({
      ask,
      state: 'completed',
      path: ['submit', 'invoice'],
      traces: 3,
      defects: [],
    }));
  },
  "one from a binding is joined by its order's key": (rows) => {
    const sent = [send(rows, QUEUE, BARE), send(rows, QUEUE, BARE, 'A-2')];
    invoice(rows, undefined);
    return [
      ...[order, sent[0].traceId].map((ask) => ({ ask, after: HOUR, state: 'completed', path: ['submit', 'invoice'] })),
      { ask: 'A-2', after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled', consumer: 'invoice' }] },
    ];
  },
  'not to a try whose binding failed, where a later try sent it': (rows) => {
    const first = rows.http('submit', { order });
    rows.publish(first, QUEUE, BARE);
    rows.hostError(first, 'The queue is down');
    send(rows, QUEUE, BARE);
    invoice(rows, undefined);
    return { after: HOUR, state: 'completed', failedTries: 1 };
  },
  "nor to another order's message, where one has its very keys": (rows) => {
    const properties = { customerId: 'C-1', 'tracehop.keys': 'customerId,orderId' };
    for (const id of [order, undefined])
      rows.publish(rows.http('submit', { order: id, properties }), QUEUE, { ...BARE, properties });
    invoice(rows, undefined, { order: undefined, properties });
    return { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] };
  },
  'two messages of one order need two runs': (rows) => {
    rows.publish(send(rows, QUEUE, BARE) && rows.all[0], QUEUE, BARE);
    invoice(rows, undefined, { attempt: 1, error: 'Busy' });
    invoice(rows, undefined, { attempt: 2 });
    return { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] };
  },
  'with no context, id or key, a message cannot be followed': (rows) => {
    const { traceId } = rows.publish(rows.http('submit'), QUEUE, BARE);
    return { ask: traceId, state: 'unknown', findings: [{ kind: 'no-context', reason: /contextInBody/ }] };
  },
  'nor can one whose consumer has no keys on its rows': (rows) => {
    send(rows, QUEUE, BARE);
    invoice(rows, undefined, { order: undefined });
    return { after: HOUR, state: 'unknown', findings: [{ kind: 'no-context' }] };
  },
  "version 0.1's rows of the Queue SDK are not taken for an end": (rows) => {
    rows.add('dependency', 'QueueClient.sendMessage', rows.http('submit', { order }), {
      type: 'InProc | Microsoft.Storage',
    });
    return { ask: rows.all[0].traceId, state: 'unknown', findings: [{ kind: 'no-context' }] };
  },
  ...Object.fromEntries(
    [true, false].map((withContext) => [
      `the poison queue is a stop, ${withContext ? 'with' : 'without'} context in the body`,
      (rows) => {
        const cases = ['unread', 'read', 'moved back'].map((id, stage) => {
          const sent = send(rows, QUEUE, withContext ? {} : BARE, id);
          const above = withContext ? sent : undefined;
          failTimes(5, (options) => invoice(rows, above, { id: `q-${id}`, order: id, ...options }));
          if (stage > 0) poison(rows, above, { id: `p-${id}`, order: id });
          if (stage > 1) invoice(rows, above, { id: 'q-again', order: id, attempt: 1 });
          return [id, sent.traceId];
        });
        const findings = [{ function: 'invoice', reason: /in the poison queue after 5 tries: No VAT number/ }];
        return [
          ...cases
            .slice(0, 2)
            .flat()
            .map((ask) => ({ ask, state: 'stopped', findings })),
          ...cases[2].map((ask) => ({ ask, state: 'completed', says: /replay completed/ })),
        ];
      },
    ]),
  ),
  'a message that reached the poison queue with no run is a stop too': (rows) => {
    poison(rows, send(rows, QUEUE));
    return { state: 'stopped', findings: [{ kind: 'dead-letter', tries: 0, destination: 'invoices' }] };
  },
  "an SDK's upload is joined with its trigger by the blob's name": (rows) => {
    const upload = (id, url) =>
      rows.add('dependency', 'BlockBlobClient-uploadData', rows.http('submit', { order: id }), {
        type: 'Azure blob',
        url,
      });
    upload(order, 'https://shop.blob.example/receipts/scan%201.pdf');
    upload('A-2', 'http://127.0.0.1:10000/account/receipts/2.pdf');
    upload('A-3', 'https://shop.blob.example/receipts/3.pdf');
    const archive = (name, error) => rows.handle('archive', BLOB, undefined, { id: `receipts/${name}.pdf`, error });
    for (let i = 0; i < 5; i++) archive('scan 1', 'Not a PDF');
    archive(2);
    return [
      { state: 'stopped', findings: [{ kind: 'dead-letter', function: 'archive', tries: 5 }] },
      { ask: 'A-2', state: 'completed', path: ['submit', 'archive'] },
      { ask: 'A-3', after: HOUR, state: 'completed', path: ['submit'] },
    ];
  },
  "a blob's failures are counted from its last success": (rows) => {
    for (const error of [false, ...Array(5).fill('Not a PDF')])
      rows.handle('archive', BLOB, undefined, { id: 'receipts/1.pdf', order, error });
    return { state: 'stopped', findings: [{ kind: 'dead-letter', tries: 5, replayed: undefined }], replays: [] };
  },
  "a blob is joined by its writer's invocation, and is poison after five failures": (rows) => {
    const sent = rows.publish(rows.http('submit'), BLOB, BARE);
    const archive = () =>
      rows.handle('archive', BLOB, undefined, {
        id: 'receipts/1.json',
        writer: sent.properties.InvocationId,
        error: 'Not a PDF',
      });
    const tries = Array.from({ length: 5 }, archive);
    return [sent, tries[0]].map(({ traceId }) => ({
      ask: traceId,
      state: 'stopped',
      path: ['submit', 'archive'],
      findings: [{ kind: 'dead-letter', tries: 5 }],
    }));
  },
  'a blob or document that nothing is known to read is simply stored': (rows) => {
    rows.publish(send(rows, BLOB, BARE) && rows.all[0], COSMOS, { id: 'd1', ...BARE });
    return { after: DAY, state: 'completed' };
  },
  'one that a function should have read is not': (rows) => {
    rows.handle('archive', BLOB, undefined, { id: 'receipts/other.json' });
    send(rows, BLOB, BARE);
    return { after: DAY, state: 'stopped', findings: [{ kind: 'not-handled', consumer: 'archive' }] };
  },
  'the change feed goes on without a document that failed, and a later version of it is other work': (rows) => {
    const version = (options) =>
      rows.handle('project', COSMOS, send(rows, COSMOS, { id: 'd1' }), { id: 'd1', ...options });
    version();
    version({ error: 'No total' });
    return { state: 'stopped', findings: [{ function: 'project', next: 'drop' }] };
  },
});
