// The app that the README and the guides show, as it is before `tracehop init`.
const { app, output } = require('@azure/functions');

const RATES = { EUR: 1 };
const orders = output.serviceBusQueue({ connection: 'Bus', queueName: 'orders' });

app.post('order', {
  route: 'orders',
  extraOutputs: [orders],
  async handler(request, context) {
    context.extraOutputs.set(orders, await request.json());
    return { status: 202 };
  },
});

app.serviceBusQueue('charge', {
  connection: 'Bus',
  queueName: 'orders',
  return: output.storageQueue({ connection: 'AzureWebJobsStorage', queueName: 'paid' }),
  handler({ orderId, currency }) {
    if (!RATES[currency]) throw new Error(`No exchange rate for ${currency}`);
    return { orderId };
  },
});

app.storageQueue('ship', {
  connection: 'AzureWebJobsStorage',
  queueName: 'paid',
  handler: ({ orderId }, context) => context.log(`Shipped ${orderId}`),
});
