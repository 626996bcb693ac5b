// Bodies that a handler passes on with their first sender's context still in them.
import { BUS, GRID, HOUR, HUB, QUEUE, table } from '../rows.mjs';

/** An order that a hub's handler has taken. */
function shipped(rows) {
  const first = rows.publish(rows.http('place', { order: 'A-1' }), HUB);
  return [first, rows.handle('ship', HUB, first, { order: 'A-1' })];
}

table({
  'a body that is passed on twice completes'(rows) {
    const [first, ship] = shipped(rows);
    rows.publish(ship, BUS);
    rows.publish(rows.handle('pay', BUS, first, { id: 'b1', order: 'A-1' }), QUEUE);
    rows.handle('bill', QUEUE, first, { id: 'q1', order: 'A-1' });
    return { after: HOUR, state: 'completed', path: ['place', 'ship', 'pay', 'bill'] };
  },

  'of two copies, one that is tried twice does not stand for the one that was lost'(rows) {
    const [first, ship] = shipped(rows);
    rows.publish(ship, QUEUE);
    rows.publish(ship, QUEUE);
    rows.handle('bill', QUEUE, first, { id: 'q1', attempt: 1, order: 'A-1', error: 'Busy' });
    rows.handle('bill', QUEUE, first, { id: 'q1', attempt: 2, order: 'A-1' });
    return { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled', function: 'ship', consumer: 'bill' }] };
  },

  'a copy that a batch sent is found'(rows) {
    const first = rows.publish(rows.http('place', { order: 'A-1' }), HUB);
    const batch = rows.batch('ship', HUB, 2);
    rows.handle('ship', HUB, first, { batch, order: 'A-1' });
    rows.publish(first, QUEUE, { links: [{ traceId: batch.traceId, spanId: batch.spanId }] });
    rows.handle('bill', QUEUE, first, { id: 'q1', order: 'A-1' });
    return { after: HOUR, state: 'completed' };
  },

  'an event that Event Grid itself put on a queue is not taken for another message to that queue'(rows) {
    const place = rows.http('place', { order: 'A-1' });
    const event = rows.publish(place, GRID, { id: 'e1' });
    rows.publish(place, QUEUE, { context: 'none' });
    rows.handle('bill', QUEUE, event, { id: 'q1', order: 'A-1' });
    return { after: HOUR, state: 'stopped', findings: [{ kind: 'not-handled', destination: 'invoices' }] };
  },
});
