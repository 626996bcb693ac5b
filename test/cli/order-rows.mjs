// Rows for the tests of sources: one order with a row of each kind.
export const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
export const OTHER = '0af7651916cd43dd8448eb211c80319c';
export const START = Date.parse('2026-12-25T15:04:05.120Z');

export function orderRows(start = START) {
  const common = { traceId: TRACE, role: 'shop', roleInstance: 'a1', operationName: 'POST /orders' };
  const properties = { orderId: 'order-1', InvocationId: 'i-1' };
  return [
    {
      kind: 'request',
      name: 'POST /orders',
      spanId: 'a000000000000001',
      duration: 1234.5,
      success: true,
      resultCode: '202',
      url: 'https://shop.example/api/orders/caf%C3%A9%201?coupon=a+b',
      properties: { ...properties, note: 'He said "no", twice;\r\nthen \\ left', empty: '' },
      userId: 'u-7',
    },
    {
      kind: 'dependency',
      name: 'Publish order.placed',
      spanId: 'a000000000000002',
      parentId: 'a000000000000001',
      duration: 12.125,
      success: true,
      type: 'Queue Message | Azure Event Grid',
      target: 'orders',
      url: 'https://orders.example/api/events',
      properties: { ...properties, 'messaging.operation.type': 'send', 'messaging.message.id': 'e-1' },
    },
    {
      kind: 'request',
      name: 'Handle order.placed',
      spanId: 'a000000000000003',
      parentId: 'a000000000000002',
      duration: 0.25,
      success: false,
      resultCode: '500',
      target: 'orders',
      links: [{ traceId: OTHER, spanId: 'b000000000000001' }],
      properties: { 'messaging.operation.type': 'process', 'messaging.message.id': 'e-1', 'faas.name': 'ship' },
      measurements: { timeSinceEnqueued: 40.5 },
    },
    { kind: 'log', name: 'Größe, "XL"\nin stock', parentId: 'a000000000000003', severity: 'warn', properties },
    {
      kind: 'exception',
      name: 'No carrier',
      parentId: 'a000000000000003',
      severity: 'error',
      exceptions: [
        { type: 'Error', message: 'No carrier', stack: 'Error: No carrier\n    at ship (ship.js:3:9)' },
        { type: 'TypeError', message: 'fetch failed' },
      ],
      properties,
    },
    { kind: 'event', name: 'Reserved', parentId: 'a000000000000003', properties },
    {
      kind: 'log',
      name: "Executed 'Functions.ship' (Failed)",
      traceId: OTHER,
      severity: 'error',
      properties: { InvocationId: 'i-1', Category: 'Function.ship' },
    },
    {
      kind: 'request',
      name: 'POST /orders',
      traceId: 'c'.repeat(32),
      spanId: 'c'.repeat(16),
      duration: 3,
      success: true,
      properties: { orderId: 'order-10' },
    },
  ].map((row, index) => ({ ...common, time: start + index * 1001, ...row }));
}

/** Without the fields that are undefined. */
export const plain = (value) => JSON.parse(JSON.stringify(value));
