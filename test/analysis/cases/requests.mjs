import { hashKey } from '../../../dist/shared/telemetry/keys/hash.js';
import { DAY, GRID, HOUR, HUB, QUEUE, table } from '../rows.mjs';

const order = 'A-1';
const event = { id: 'e1', source: '/shop' };

table({
  'a request that threw or was refused is stopped': (rows) => {
    rows.http('submit', { order, error: 'No database' });
    rows.http('submit', { order: 'A-2', status: 422 });
    return [
      {
        state: 'stopped',
        findings: [{ kind: 'failed', reason: 'Stopped at submit, which failed with 500: No database.' }],
      },
      { ask: 'A-2', state: 'stopped', findings: [{ kind: 'refused', status: 422 }] },
    ];
  },
  "the sender's second try makes the first good, by the order's key": (rows) => {
    const first = rows.http('submit', { order, status: 503 });
    rows.publish(first, GRID, { id: 'random-1', error: 'Service Unavailable' });
    const other = rows.http('submit', { order: 'A-2', status: 503 });
    rows.handle('approve', GRID, rows.publish(rows.http('submit', { order }), GRID, { id: 'random-2' }), {
      id: 'random-2',
    });
    return [
      ...[order, first.traceId].map((ask) => ({ ask, state: 'completed', failedTries: 1, traces: 2 })),
      { ask: other.traceId, state: 'stopped', findings: [{ status: 503 }] },
    ];
  },
  "or by the event's id, though not for the events that it left out": (rows) => {
    const first = rows.http('submit', { status: 503 });
    for (const id of ['e1', 'e2']) rows.publish(first, GRID, { id, error: 'Service Unavailable' });
    rows.handle('approve', GRID, rows.publish(rows.http('submit'), GRID, { id: 'e1' }), { id: 'e1' });
    const findings = [{ kind: 'publish-failed', function: 'submit', eventId: 'e2', detail: 'Service Unavailable' }];
    return [
      { ask: 'e1', state: 'completed' },
      ...['e2', first.traceId].map((ask) => ({ ask, state: 'stopped', findings })),
    ];
  },
  'nor for an event of another type than the later request sent': (rows) => {
    rows.publish(rows.http('submit', { order, status: 500 }), GRID, { id: 'e1', error: 'Service Unavailable' });
    const paid = ['eventgrid', GRID[1], 'order.paid'];
    rows.handle('approve', paid, rows.publish(rows.http('submit', { order }), paid, { id: 'e2' }), { id: 'e2' });
    return { state: 'stopped', findings: [{ kind: 'publish-failed', eventId: 'e1', detail: 'Service Unavailable' }] };
  },
  'a bulk request that is sent again with new ids makes good the orders that it holds': (rows) => {
    const properties = { 'tracehop.keys': 'orderId' };
    const [first, second] = [500, 202].map((status) => rows.http('submit', { status }));
    for (const id of ['A-1', 'A-2']) rows.publish(first, GRID, { id: `1-${id}`, order: id, properties, error: 'Busy' });
    for (const id of ['A-1', 'A-3'])
      rows.handle('approve', GRID, rows.publish(second, GRID, { id: `2-${id}`, order: id, properties }), {
        id: `2-${id}`,
      });
    return [{ state: 'completed' }, { ask: 'A-2', state: 'stopped', findings: [{ eventId: '1-A-2' }] }];
  },
  'a swallowed publish is not made good by one of another type, or to another topic': (rows) => {
    const request = rows.http('submit', { order });
    rows.publish(request, ['eventhubs', HUB[1], 'order.placed'], { error: 'Busy' });
    rows.handle('ship', HUB, rows.publish(request, HUB));
    const other = rows.http('submit', { order: 'A-2' });
    const call = (topic, error) =>
      rows.add('dependency', 'EventGridPublisherClient.send', other, {
        target: 'grid.example',
        url: `https://grid.example/${topic}`,
        error,
      });
    call('a', 'Busy');
    rows.handle('approve', GRID, call('b'), event);
    return [order, 'A-2'].map((ask) => ({ ask, state: 'stopped', findings: [{ kind: 'publish-failed' }] }));
  },
  'nor by any, where the broker refused the message itself': (rows) => {
    const refusals = { 'A-1': { error: 'MessageTooLargeError' }, 'A-2': { error: 'Bad', resultCode: '400' } };
    return Object.entries(refusals).map(([ask, refusal]) => {
      const request = rows.http('submit', { order: ask });
      rows.publish(request, HUB, refusal);
      rows.handle('ship', HUB, rows.publish(request, HUB));
      return { ask, state: 'stopped', findings: [{ kind: 'publish-failed' }] };
    });
  },
  'or by its address': (rows) => {
    rows.http('cancel', { path: 'orders/A-1/cancel', error: 'Busy' });
    rows.http('cancel', { path: 'orders/A-1/cancel' });
    return { state: 'completed' };
  },
  'but not by another action on the order': (rows) => {
    rows.http('act', { order, path: 'orders/A-1/approve', error: 'No approver' });
    rows.http('act', { order, path: 'orders/A-1/comment' });
    rows.http('act', { order: 'A-2', path: 'orders/A-2/approve?try=1', error: 'No approver' });
    rows.http('act', { order: 'A-2', path: 'orders/A-2/approve?try=2' });
    rows.marker('act', 'POST /api/act', undefined, { order: 'A-3', properties: { 'tracehop.keys': 'orderId' } });
    rows.http('act', { order: 'A-3', path: 'orders/A-3/approve' });
    return [
      { state: 'stopped', findings: [{ detail: 'No approver' }] },
      ...['A-2', 'A-3'].map((ask) => ({ ask, after: DAY, state: 'completed', failedTries: 1 })),
    ];
  },
  'a later change that failed stands, and a conflict with what was done does not': (rows) => {
    for (const [id, status] of [
      ['A-1', 500],
      ['A-2', 409],
    ])
      for (const one of [200, status]) rows.http('update', { order: id, status: one });
    return [
      { state: 'stopped', findings: [{ status: 500 }] },
      { ask: 'A-2', state: 'completed' },
    ];
  },
  "a look at the order's status is no part of it": (rows) => {
    rows.http('status', { method: 'GET', path: 'orders/A-1', status: 404, order });
    rows.http('submit', { order });
    return { state: 'completed', path: ['submit'] };
  },
  'and looks alone say nothing of the order, unless one failed': (rows) => {
    const { traceId } = rows.http('status', { method: 'GET', order, status: 200 });
    rows.http('status', { method: 'GET', order: 'A-2', status: 404 });
    rows.http('status', { method: 'GET', order: 'A-3', error: 'No database' });
    const findings = [{ kind: 'only-read', function: 'status', reason: /--since/ }];
    return [
      ...[order, 'A-2'].map((ask) => ({ ask, state: 'unknown', findings })),
      { ask: 'A-3', state: 'stopped', findings: [{ detail: 'No database' }] },
      { ask: traceId, state: 'completed' },
    ];
  },
  'a swallowed publish is made good by a repeated request': (rows) => {
    rows.publish(rows.http('submit', { order }), QUEUE, { error: 'Busy' });
    rows.handle('invoice', QUEUE, rows.publish(rows.http('submit', { order }), QUEUE, { id: 'q1' }), { id: 'q1' });
    return { state: 'completed' };
  },
  "the Event Hubs SDK's messages count by the call that was to send them": (rows) => {
    const hub = { 'messaging.system': 'eventhubs', 'messaging.destination.name': 'shipments' };
    const sdk = (request, name, error) =>
      rows.add('dependency', name, request, { error, properties: { ...hub, 'messaging.operation': 'publish' } });
    for (const id of ['made again', 'same batch', 'untaken']) {
      const request = rows.http('submit', { order: id, duration: 9000 });
      let message = sdk(request, 'message');
      sdk(request, 'EventHubProducerClient.sendBatch', 'Busy');
      if (id === 'made again') message = sdk(request, 'message');
      sdk(request, 'EventHubProducerClient.sendBatch');
      if (id !== 'untaken') rows.handle('ship', HUB, message);
    }
    return [
      ...['made again', 'same batch'].map((ask) => ({ ask, after: HOUR, state: 'completed' })),
      { ask: 'untaken', after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled' }] },
    ];
  },
  'a publish whose failure the handler swallowed is stopped, unless it was tried again': (rows) => {
    rows.publish(rows.http('submit', { order }), GRID, { ...event, error: 'Unauthorized' });
    const retried = rows.http('submit', { order: 'A-2' });
    rows.publish(retried, QUEUE, { error: 'Busy' });
    rows.handle('invoice', QUEUE, rows.publish(retried, QUEUE, { id: 'q1' }), { id: 'q1' });
    return [
      {
        state: 'stopped',
        findings: [
          { eventId: 'e1', reason: /^Stopped at submit, which could not publish to orders.example: Unauthorized/ },
        ],
      },
      { ask: 'A-2', state: 'completed' },
    ];
  },
  'a publish that failed in a handler waits with its delivery': (rows) => {
    rows.publish(rows.handle('approve', GRID, undefined, { ...event, order, error: 'Hub down' }), HUB, {
      id: 'h1',
      error: 'Hub down',
    });
    return [order, 'h1'].map((ask) => ({
      ask,
      state: 'waiting',
      findings: [{ kind: 'publish-failed', function: 'approve', destination: 'shipments' }],
    }));
  },
  'a refused event is found by its id, until it is sent again': (rows) => {
    const refusal = (id) => ({
      id,
      source: '/shop',
      status: 422,
      properties: { 'tracehop.refused': 'data.total must be positive' },
    });
    rows.http('ingest', refusal('e1'));
    rows.add('request', 'Refuse order.placed', undefined, {
      ...refusal('e2'),
      success: false,
      operationName: 'ingest',
    });
    rows.http('ingest', refusal('e3'));
    for (const id of ['e2', 'e3'])
      rows.handle('route', GRID, rows.publish(rows.http('ingest'), GRID, { id, source: '/shop' }), {
        id,
        source: '/shop',
      });
    return [
      {
        ask: 'e1',
        state: 'stopped',
        findings: [{ kind: 'refused', eventId: 'e1', detail: 'data.total must be positive' }],
      },
      ...['e2', 'e3'].map((ask) => ({ ask, state: 'completed' })),
    ];
  },
  "a called function's failure shares its caller's fate": (rows) => {
    const call = (id, status, caller) => {
      const run = rows.handle('approve', GRID, undefined, { id, order: id, ...caller });
      rows.http('stock', { under: rows.add('dependency', 'POST /api/stock', run), status });
    };
    call('retrying', 500, { error: 'No answer' });
    call('retried', 500, { error: 'No answer' });
    call('retried', 200);
    call('lookup', 404);
    call('ignored', 500);
    return [
      {
        ask: 'retrying',
        state: 'waiting',
        findings: [{ function: 'approve' }, { function: 'stock', state: 'waiting' }],
      },
      ...['retried', 'lookup'].map((ask) => ({ ask, state: 'completed' })),
      { ask: 'ignored', state: 'stopped', findings: [{ function: 'stock' }] },
    ];
  },
  'background work that failed is stopped': (rows) => {
    const request = rows.http('submit', { order });
    rows.add('request', 'Send receipt', request, {
      error: 'No mailbox',
      operationName: 'Send receipt',
      invocation: request.properties.InvocationId,
    });
    return { state: 'stopped', findings: [{ function: 'Send receipt', detail: 'No mailbox' }] };
  },
  'two background jobs of one name are not tries of each other': (rows) => {
    const request = rows.http('submit', { order });
    const job = { operationName: 'Send receipt', invocation: request.properties.InvocationId };
    for (const error of ['No mailbox', undefined]) rows.add('request', 'Send receipt', request, { ...job, error });
    return { state: 'stopped', findings: [{ function: 'Send receipt', detail: 'No mailbox' }] };
  },
  'a request whose process was killed is stopped once its time is up': (rows) => {
    const { traceId } = rows.marker('submit', 'POST /api/submit');
    return [
      { ask: traceId, state: 'waiting', findings: [{ kind: 'running' }] },
      { ask: traceId, after: HOUR, state: 'stopped', findings: [{ kind: 'unfinished', function: 'submit' }] },
    ];
  },
  'version 0.1 wrote a success for a handler that outlived its timeout': (rows) => {
    for (const [id, duration] of [
      ['A-1', 61_000],
      ['A-2', 57_000],
    ]) {
      const request = rows.http('submit', { order: id, at: 0, duration });
      rows.exception(request, '"POST /api/submit" is about to reach the function timeout', { at: 55 });
    }
    return [
      { state: 'stopped', findings: [{ kind: 'timeout' }] },
      { ask: 'A-2', state: 'completed' },
    ];
  },
  'rows that show no end give unknown': (rows) => {
    const { traceId } = rows.add('log', 'Hello');
    rows.http('submit', { order, success: undefined, resultCode: undefined });
    return [traceId, order].map((ask) => ({ ask, after: DAY, state: 'unknown', findings: [{ kind: 'no-operation' }] }));
  },
  "an order that only another's log or a status request mentions has not completed": (rows) => {
    const [guid, absent] = ['7c9e6679-7425-40de-944b-e07fc1f90ae7', '0f8fad5b-d9cb-469f-a165-70867728950e'];
    rows.http('submit', { order: 'WEB-600100', error: 'No stock' });
    rows.http('submit', { order: 'Zq7Lm2', error: 'No stock' });
    rows.log(rows.http('submit', { order: 'B-99' }), 'warn', 'Skipping B-100, and 600100. Parcel P-77 is 9400111899');
    rows.http('submit', { order: guid, properties: { replaces: absent, customer: 'acme' } });
    for (const id of ['zq7lm2', 'LEG-78']) rows.http('status', { method: 'GET', path: `orders/${id}`, status: 200 });
    const listing = (...ids) => ({ exact: false, orders: { length: ids.length, ...ids.map((id) => ({ id })) } });
    const stopped = { state: 'stopped', findings: [{ function: 'submit' }] };
    return [
      { ask: 'B-100', state: 'completed', ...listing('B-99') },
      { ask: absent, state: 'completed', ...listing(guid) },
      { ask: 'LEG-78', state: 'completed', ...listing() },
      { ask: '600100', ...stopped, ...listing('WEB-600100', 'B-99') },
      { ask: 'zq7lm2', ...stopped, ...listing('Zq7Lm2') },
      ...['b-99', 'P-77', '9400111899', 'acme', `replaces=${absent}`].map((ask) => ({
        ask,
        state: 'completed',
        exact: true,
      })),
    ];
  },
  'only the surest match counts': (rows) => {
    rows.http('submit', { order: 'order-1' });
    rows.http('submit', { order: 'order-10', error: 'Not order-1' });
    rows.http('submit', { order: '1001' });
    rows.handle('ship', HUB, undefined, {
      sequence: 1001,
      error: 'Another',
      properties: { total: 1001, colour: 'teal' },
    });
    rows.handle('ship', HUB, undefined, { sequence: 1002 });
    rows.http('signup', { order: hashKey('ann@example.com') });
    rows.add('log', 'Took P-7.', rows.http('plain'));
    rows.add('log', 'Took P-70.', rows.http('plain', { status: 500 }));
    return [
      ...['order-1', '1001', ' Ann@Example.com ', 'P-7'].map((ask) => ({
        ask,
        state: 'completed',
        traces: 1,
        notes: [],
      })),
      ...['teal', 'total=1001'].map((ask) => ({ ask, state: 'stopped', findings: [{ function: 'ship' }] })),
      { ask: 'der-10', state: 'stopped', findings: [{ function: 'submit' }], exact: false },
      ...['1002', 'absent', ''].map((ask) => ({ ask, state: 'unknown', rows: 0 })),
    ];
  },
});
