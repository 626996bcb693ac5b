import { app, output } from '@azure/functions';
import { setup } from 'tracehop';

setup({ contextInBody: true, keys: { orderId: ['orderId', 'data.orderId'] }, endsAt: 'mail', within: '15m' });

const orders = output.serviceBusQueue({ connection: 'Bus', queueName: 'orders' });

/** Plays an outage: a step throws as often as the order's `fail` says, and works from then on. */
const failures = new Map();
function failAsAsked(step, { orderId, receipt, fail }, message) {
  const key = `${step} ${orderId} ${receipt}`;
  const count = failures.get(key) ?? 0;
  if (count < fail?.[step]) {
    failures.set(key, count + 1);
    throw new Error(message);
  }
  failures.delete(key);
}

app.post('order', {
  route: 'orders',
  extraOutputs: [orders],
  async handler(request, context) {
    const order = await request.json().catch(() => undefined);
    if (typeof order?.orderId !== 'string' || !/^[\w-]{1,64}$/.test(order.orderId))
      return { status: 400, body: 'An order is JSON with an orderId of up to 64 letters, digits and hyphens.' };
    context.extraOutputs.set(orders, { orderId: order.orderId, receipt: context.invocationId, fail: order.fail ?? {} });
    return { status: 202 };
  },
});

app.serviceBusQueue('reserve', {
  connection: 'Bus',
  queueName: 'orders',
  return: output.storageQueue({ connection: 'AzureWebJobsStorage', queueName: 'packing' }),
  handler(order, context) {
    failAsAsked('reserve', order, 'The stock service is busy');
    context.log(`Reserved ${order.orderId}`);
    return order;
  },
});

app.storageQueue('pack', {
  connection: 'AzureWebJobsStorage',
  queueName: 'packing',
  return: output.eventGrid({ topicEndpointUri: 'OrdersTopicUri', topicKeySetting: 'OrdersTopicKey' }),
  handler(order) {
    failAsAsked('pack', order, 'The label printer is jammed');
    const { orderId } = order;
    return { specversion: '1.0', id: `packed-${orderId}`, source: '/shop', type: 'order.packed', data: { orderId } };
  },
});
