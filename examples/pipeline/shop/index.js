import { app, output } from '@azure/functions';
import { setup } from 'tracehop';

setup({ contextInBody: true, keys: { orderId: ['orderId', 'data.orderId'] }, endsAt: 'mail', within: '15m' });

const orders = output.serviceBusQueue({ connection: 'Bus', queueName: 'orders' });

app.post('order', {
  route: 'orders',
  extraOutputs: [orders],
  async handler(request, context) {
    const order = await request.json().catch(() => undefined);
    if (typeof order?.orderId !== 'string' || !/^[\w-]{1,64}$/.test(order.orderId))
      return { status: 400, body: 'An order is JSON with an orderId of up to 64 letters, digits and hyphens.' };
    context.extraOutputs.set(orders, { orderId: order.orderId, fail: order.fail ?? {} });
    return { status: 202 };
  },
});

app.serviceBusQueue('reserve', {
  connection: 'Bus',
  queueName: 'orders',
  return: output.storageQueue({ connection: 'AzureWebJobsStorage', queueName: 'packing' }),
  handler(order, context) {
    if (context.triggerMetadata.deliveryCount <= order.fail?.reserve) throw new Error('The stock service is busy');
    context.log(`Reserved ${order.orderId}`);
    return order;
  },
});

app.storageQueue('pack', {
  connection: 'AzureWebJobsStorage',
  queueName: 'packing',
  return: output.eventGrid({ topicEndpointUri: 'OrdersTopicUri', topicKeySetting: 'OrdersTopicKey' }),
  handler({ orderId, fail }, context) {
    if (context.triggerMetadata.dequeueCount <= fail?.pack) throw new Error('The label printer is jammed');
    return { specversion: '1.0', id: `packed-${orderId}`, source: '/shop', type: 'order.packed', data: { orderId } };
  },
});
