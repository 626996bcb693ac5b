// Rows of an order app: placeOrder → Event Grid → reserveStock → Event Hubs → chargeCustomerAndSendReceipt.
import { randomUUID } from 'node:crypto';
import { newCaller } from '../support/basics.mjs';

export const START = Date.parse('2026-03-04T03:00:00Z');
export const CHARGE = 'chargeCustomerAndSendReceipt';

const span = (traceId, kind, name, time, parent, properties, more) => ({
  kind,
  name,
  time,
  duration: 20,
  success: true,
  role: 'shop',
  traceId,
  spanId: newCaller().spanId,
  parentId: parent?.spanId,
  properties: { ...properties, ...(kind === 'request' && { InvocationId: randomUUID() }) },
  ...more,
});

const failure = (error) => error && { success: false, resultCode: '500' };

export const requestRow = (time, properties, name = 'POST /api/orders') =>
  span(
    newCaller().traceId,
    'request',
    name,
    time,
    undefined,
    { 'faas.name': 'placeOrder', 'faas.trigger': 'http', ...properties },
    { resultCode: '202' },
  );

function publish(parent, system, destination, event) {
  const properties = {
    ...event,
    'messaging.system': system,
    'messaging.operation.type': 'send',
    'messaging.destination.name': destination,
  };
  const more = { target: destination, operationName: parent.properties['faas.name'], duration: 8 };
  return span(parent.traceId, 'dependency', 'Publish order.placed', parent.time + 5, parent, properties, more);
}

function handle(sent, name, wait, error, extra) {
  const properties = {
    ...sent.properties,
    'faas.name': name,
    'messaging.operation.type': 'process',
    ...(error && { 'error.message': error }),
    ...extra,
  };
  const more = { target: sent.target, measurements: { timeSinceEnqueued: wait }, ...failure(error) };
  if (name === CHARGE) Object.assign(more, { role: 'billing', duration: 20.1 + 0.2 });
  return span(sent.traceId, 'request', 'Handle order.placed', sent.time + 8 + wait, sent, properties, more);
}

/**
 * An order's rows. `retried`: its first delivery fails. `declined`: its last hop fails for good, with this error.
 * `wait`: its time in the hub.
 */
export function order(orderId, time, { under, retried, declined, wait = 45 } = {}) {
  const keys = { orderId, 'tracehop.keys': 'orderId' };
  const event = { ...keys, 'messaging.message.id': `evt-${orderId}`, 'cloudevents.event_source': '/shop' };
  const placed = under ?? requestRow(time, keys);
  const toGrid = publish(placed, 'eventgrid', 'orders', event);
  const reserved = handle(toGrid, 'reserveStock', retried ? 10_000 : 30);
  const toHub = publish(reserved, 'eventhubs', 'billing', event);
  return [
    ...(under ? [] : [placed]),
    toGrid,
    ...(retried ? [handle(toGrid, 'reserveStock', 30, 'Stock is locked', { 'tracehop.next': 'retry' })] : []),
    reserved,
    toHub,
    handle(toHub, CHARGE, wait, declined, declined && { 'tracehop.next': 'drop' }),
  ];
}
