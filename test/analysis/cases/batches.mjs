import { GRID, HOUR, HUB, MINUTE, table } from '../rows.mjs';

const ids = (length) => Array.from({ length }, (_, i) => `A-${i + 1}`);
const sendEach = (rows, length) => ids(length).map((order) => rows.publish(rows.http('submit', { order }), HUB));

table({
  // More than the 32 candidates that the analysis compares with a run at most.
  'one event of a failed batch of 40 gets an answer of its own': (rows) => {
    const request = rows.http('submit');
    const sent = ids(40).map((order) => rows.publish(request, HUB, { id: `e-${order}` }));
    const batch = rows.batch('ship', HUB, 40, { error: '39 of 40 events failed' });
    ids(40).forEach((order, i) =>
      rows.handle('ship', HUB, sent[i], { batch, order, id: `e-${order}`, error: i > 0 && `No label for ${order}` }),
    );
    rows.hostError(batch, 'Result: Failure\nException: 39 of 40 events failed', { type: 'RpcException' });
    const findings = [{ eventId: 'e-A-37', detail: 'No label for A-37' }];
    return [
      ...['e-A-37', 'A-37'].map((ask) => ({ ask, state: 'stopped', findings, rows: 4, related: [batch] })),
      ...['e-A-1', 'A-1'].map((ask) => ({ ask, state: 'completed', rows: 3 })),
      ...[request, batch].map(({ traceId }) => ({
        ask: traceId,
        state: 'stopped',
        findings: Array(39).fill({ function: 'ship' }),
      })),
    ];
  },
  'a dead letter stands beside a success with its id that began in the same millisecond': (rows) => {
    const [event, at] = [{ id: 'e1', source: '/shop' }, 10];
    const [first, second] = [1, 2].map(() => rows.publish(rows.http('submit'), HUB, event));
    const batch = rows.batch('ship', HUB, 2, { at });
    rows.handle('ship', HUB, first, { ...event, batch, at });
    rows.handle('ship', HUB, second, { ...event, batch, at, error: 'Conflict', letter: 'Conflict' });
    return { ask: 'e1', state: 'stopped', findings: [{ kind: 'dead-letter', detail: 'Conflict' }], replays: [] };
  },
  'of two messages with one id that were on their way together, neither makes the other good': (rows) => {
    for (const id of ['failed', 'corrected']) {
      const at = id === 'failed' ? 10 : 20;
      const sent = [1, 2].map(() => rows.publish(rows.http('submit'), HUB, { id }));
      const batch = rows.batch('ship', HUB, 2, { at });
      sent.forEach((one, i) => {
        const error = (i === 1) === (id === 'failed') && 'No label';
        rows.handle('ship', HUB, one, { id, batch, at, sequence: at + i, error });
      });
    }
    return ['failed', 'corrected'].map((ask) => ({
      ask,
      state: 'stopped',
      findings: [{ detail: 'No label', tries: 1 }],
    }));
  },
  "a request that has its first order's key does not lend that order the others' failures": (rows) => {
    const request = rows.http('submit', { order: 'A-1' });
    for (const order of ids(3))
      rows.handle('ship', HUB, rows.publish(request, HUB, { id: `e-${order}` }), {
        order,
        error: order === 'A-2' && 'No label',
      });
    return [{ state: 'completed' }, { ask: 'A-2', state: 'stopped', findings: [{ detail: 'No label' }] }];
  },
  "an order's other events count, though they lack its key": (rows) => {
    const request = rows.http('submit');
    rows.handle('approve', GRID, rows.publish(request, GRID, { id: 'e1' }), { order: 'A-1', id: 'e1' });
    rows.handle('ship', HUB, rows.publish(request, HUB, { id: 'e2' }), { id: 'e2', error: 'No label' });
    return [
      { state: 'stopped', findings: [{ function: 'ship' }] },
      { ask: 'e1', state: 'completed' },
    ];
  },
  "a batch's failed output fails each of its messages": (rows) => {
    const sent = sendEach(rows, 2);
    const batch = rows.batch('ship', HUB, 2);
    sent.forEach((one) => rows.handle('ship', HUB, one, { batch }));
    rows.hostError(batch, 'The topic refused the events');
    return {
      state: 'stopped',
      findings: [{ kind: 'host-failed', function: 'ship', detail: 'The topic refused the events' }],
    };
  },
  "the host's failure of one try of a retry policy is not the next try's, though they share an invocation id": (
    rows,
  ) => {
    const sent = sendEach(rows, 2);
    for (const attempt of [1, 2]) {
      const batch = rows.batch('ship', HUB, 2, { invocation: 'same' });
      sent.forEach((one) => rows.handle('ship', HUB, one, { batch, attempt, max: 2 }));
      if (attempt === 1) rows.hostError(batch, 'The topic refused the events');
    }
    return { state: 'completed', failedTries: 1 };
  },
  'a batch that was killed is made good when its messages come again': (rows) => {
    const sent = sendEach(rows, 3);
    const properties = {
      'tracehop.traces': sent.map(({ traceId }) => traceId).join(),
      'messaging.system': 'eventhubs',
    };
    const marker = rows.marker('ship', 'ship', undefined, { properties });
    Object.assign(marker, { traceId: 'c'.repeat(32) });
    const batch = rows.batch('ship', HUB, 2);
    rows.handle('ship', HUB, sent[0], { batch, sequence: 1 });
    rows.handle('ship', HUB, sent[1], { batch, sequence: 2, id: 'from its body' });
    return [
      ...['A-1', 'A-2'].map((ask) => ({ ask, after: 2 * HOUR, state: 'completed', failedTries: 1 })),
      { ask: 'A-3', after: 2 * HOUR, state: 'stopped', findings: [{ kind: 'unfinished' }] },
    ];
  },
  "an order's next hub message is no replay of its dead letter, though it has the same id": (rows) => {
    const [placed, paid] = ['order.placed', 'order.paid'].map((type) => ['eventhubs', 'shipments', type]);
    const send = (channel) => rows.publish(rows.http('submit', { order: 'A-1' }), channel, { id: 'A-1' });
    rows.handle('ship', placed, send(placed), { id: 'A-1', error: 'No label', letter: 'No label' });
    rows.handle('ship', paid, send(paid), { id: 'A-1' });
    return { state: 'stopped', findings: [{ kind: 'dead-letter', function: 'ship' }], replays: [] };
  },
  "a batch's timeout spares the messages that were done by then": (rows) => {
    const sent = sendEach(rows, 2);
    const batch = rows.batch('ship', HUB, 2, { duration: 60_000 });
    rows.handle('ship', HUB, sent[0], { batch });
    rows.handle('ship', HUB, sent[1], { batch, duration: 59_000 });
    rows.hostError(batch, 'Timeout value of 00:00:30 was exceeded by function: Functions.ship', { at: 35 });
    return [{ state: 'completed' }, { ask: 'A-2', state: 'stopped', findings: [{ kind: 'timeout' }] }];
  },
  "a slow batch's one marker speaks for its messages": (rows) => {
    const traces = sendEach(rows, 2).map(({ traceId }) => traceId);
    rows.marker('ship', 'ship', undefined, {
      properties: { 'tracehop.traces': traces.join(), 'messaging.system': 'eventhubs' },
    });
    return [
      { after: 20 * MINUTE, state: 'waiting', findings: [{ kind: 'running', function: 'ship' }] },
      { after: 2 * HOUR, state: 'stopped', findings: [{ kind: 'unfinished', function: 'ship' }] },
    ];
  },
  "what a batch's handler sends goes with the order that has its key": (rows) => {
    const sent = sendEach(rows, 2);
    const batch = rows.batch('ship', HUB, 2);
    ids(2).forEach((order, i) => rows.handle('ship', HUB, sent[i], { batch, order }));
    for (const order of ids(2))
      rows.handle('notify', GRID, rows.publish(batch, GRID, { order }), {
        order,
        ...(order === 'A-2' && { error: 'No address', letter: 'No address' }),
      });
    return [
      ...['A-1', sent[0].traceId].map((ask) => ({ ask, state: 'completed', path: ['submit', 'ship', 'notify'] })),
      ...['A-2', sent[1].traceId].map((ask) => ({ ask, state: 'stopped', findings: [{ function: 'notify' }] })),
    ];
  },
  "an event that a batch passes on with the context it came with is that message's next hop": (rows) => {
    const sent = sendEach(rows, 2);
    const batch = rows.batch('ship', HUB, 2);
    for (const one of sent) {
      rows.handle('ship', HUB, one, { batch });
      const next = rows.publish(one, GRID, {
        links: [batch],
        operationName: 'ship',
        invocation: batch.properties.InvocationId,
      });
      if (one === sent[0]) rows.handle('notify', GRID, next);
    }
    return [
      { state: 'completed', path: ['submit', 'ship', 'notify'] },
      { ask: 'A-2', state: 'waiting', findings: [{ kind: 'not-handled', function: 'ship' }] },
    ];
  },
  "an outbox's relay, which links to the event that it sends, has not handled it": (rows) => {
    const request = rows.http('submit', { order: 'A-1' });
    const relay = rows.run('relay', 'relay', undefined, {}, { 'faas.trigger': 'timer' });
    relay.links = [
      rows.publish(request, GRID, {
        id: 'e1',
        links: [{ ...relay }],
        operationName: 'relay',
        invocation: relay.properties.InvocationId,
      }),
    ];
    relay.links = relay.links.map(({ traceId, spanId }) => ({ traceId, spanId }));
    return { state: 'waiting', findings: [{ kind: 'not-handled', function: 'relay' }] };
  },
  "with no key to tell whose it is, a batch's unfinished message leaves each order unknown": (rows) => {
    const sent = sendEach(rows, 2);
    const batch = rows.batch('ship', HUB, 2);
    sent.forEach((one) => rows.handle('ship', HUB, one, { batch }));
    rows.handle('notify', GRID, rows.publish(batch, GRID, { id: 'n1' }), { id: 'n1' });
    rows.handle('notify', GRID, rows.publish(batch, GRID, { id: 'n2' }), {
      id: 'n2',
      error: 'No address',
      letter: 'No address',
    });
    return { state: 'unknown', findings: [{ kind: 'shared', function: 'ship', reason: /batch.*notify.*No address/ }] };
  },
});
