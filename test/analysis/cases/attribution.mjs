// Which message an error belongs to, and which rows are functions.
import { BUS, QUEUE, T0, table } from '../rows.mjs';

/** An order whose last delivery failed in a batch. */
function inBatch(rows, size, batchError) {
  const sent = rows.publish(rows.http('place', { order: 'A-1' }), BUS, { id: 'm1' });
  const batch = rows.batch('pay', BUS, size, { error: batchError });
  rows.handle('pay', BUS, sent, { batch, id: 'm1', attempt: 10, order: 'A-1', error: 'No card' });
}

/** An order is posted, and its queue's last try ends as given. */
function queued(rows, id, options) {
  const sent = rows.publish(rows.http('place', { order: 'A-1' }), QUEUE, { id });
  rows.handle('bill', QUEUE, sent, { id, attempt: 5, order: 'A-1', ...options });
}

table({
  'a poisoned order that was posted again has recovered, and says so'(rows) {
    queued(rows, 'q1', { error: 'No price' });
    queued(rows, 'q2', { at: 60 });
    return { state: 'completed', says: /dead letter at bill: No price.*sent again at .*00:01:00/ };
  },

  'posting it again makes good one stop'(rows) {
    for (const id of ['q1', 'q2']) queued(rows, id, { error: 'No price' });
    queued(rows, 'q3');
    return { state: 'stopped', findings: [{ eventId: 'q2' }] };
  },

  'a message that was on its way beside it is no recovery, and is named'(rows) {
    const request = rows.http('place', { order: 'A-1' });
    const [first, second] = ['q1', 'q2'].map((id) => rows.publish(request, QUEUE, { id }));
    rows.handle('bill', QUEUE, first, { id: 'q1', attempt: 5, order: 'A-1', error: 'No price' });
    rows.handle('bill', QUEUE, second, { id: 'q2', order: 'A-1', at: 60 });
    return {
      state: 'stopped',
      findings: [{ otherHandledAt: T0 + 60_000, reason: /handled there later, at .*00:01:00/ }],
    };
  },

  'an earlier success is no such news'(rows) {
    queued(rows, 'q1');
    queued(rows, 'q2', { error: 'No price' });
    return { state: 'stopped', findings: [{ reason: /No price\.$/ }] };
  },

  'a batch that failed as a whole is named'(rows) {
    inBatch(rows, 3, 'No card');
    return { state: 'stopped', findings: [{ batchSize: 3, reason: /No card\. Its batch of 3 failed as a whole/ }] };
  },

  'an error of its own is the message’s'(rows) {
    inBatch(rows, 3, '1 of 3 events failed');
    return { state: 'stopped', findings: [{ reason: /No card\.$/ }] };
  },

  'so is that of a batch of one'(rows) {
    inBatch(rows, 1, 'No card');
    return { state: 'stopped', findings: [{ reason: /No card\.$/ }] };
  },

  'the row of a replay is not among the functions that ran'(rows) {
    const properties = { 'tracehop.replayOf': 'letter-1' };
    const replay = rows.add('request', 'Replay order.placed', undefined, { order: 'A-1', properties });
    rows.handle('pay', BUS, rows.publish(replay, BUS), { order: 'A-1' });
    return { state: 'completed', path: ['pay'] };
  },
});
