// HTTP → Service Bus → Storage Queue → Blob, with a failure at each hop.
import { describe, mock } from 'node:test';
import { until } from '../../support/basics.mjs';
import { COMPLETED, killedOnce, plantAmongOrders, reaching, stopped, unknown, waiting } from './plant.mjs';

function shop({ app, output, th, load }) {
  th.setup({ keys: { orderId: 'orderId' } });
  const [bus, storage] = [{ connection: 'Bus' }, { connection: 'AzureWebJobsStorage' }];
  const { Bus, AzureWebJobsStorage: account } = process.env;
  // Few orders use an SDK, so a process loads one only when it must.
  const packing = () =>
    new (load('@azure/storage-queue').QueueClient)(account, 'packing', { retryOptions: { maxTries: 1 } });
  const receipts = () => new (load('@azure/storage-blob').ContainerClient)(account, 'receipts');
  // That of Service Bus is traced from the invocation after the one that loads it.
  app.post('load', () => (load('@azure/service-bus'), { status: 204 }));
  const sender = () => new (load('@azure/service-bus').ServiceBusClient)(Bus).createSender('orders');
  const base64 = (order) => Buffer.from(JSON.stringify(order)).toString('base64');

  const orders = output.serviceBusQueue({ ...bus, queueName: 'orders' });
  app.post('submit', {
    route: 'orders',
    extraOutputs: [orders],
    async handler(request, context) {
      const order = { to: 'packing', ...(await request.json()) };
      if (order.fault === 'the Service Bus message is scheduled')
        await sender().scheduleMessages({ body: order }, new Date(Date.now() + 86_400_000));
      else context.extraOutputs.set(orders, order);
      return { status: 202 };
    },
  });

  app.serviceBusQueue('reserve', {
    ...bus,
    queueName: 'orders',
    return: output.storageQueue({ ...storage, queueName: '{to}' }),
    async handler(order, { triggerMetadata: { deliveryCount } }) {
      const { fault } = order;
      if (fault === 'the Service Bus consumer always throws') throw new Error('No such article');
      if (fault === 'the Service Bus consumer throws twice' && deliveryCount <= 2) throw new Error('Busy');
      if (fault === 'the queue message is over 64 KB') return { ...order, pad: 'x'.repeat(70_000) };
      if (fault === 'the queue message is not base64') return void (await packing().sendMessage(JSON.stringify(order)));
      if (fault === 'the queue message is hidden for a day')
        return void (await packing().sendMessage(base64(order), { visibilityTimeout: 86_400 }));
      if (fault === 'the failure of a queue send is swallowed')
        return void (await packing()
          .sendMessage(base64(order))
          .catch(() => {}));
      return order;
    },
  });

  async function pack(order, { triggerMetadata: { dequeueCount } }) {
    const { fault, orderId } = order;
    if (/^the queue consumer always throws/.test(fault)) throw new Error('The printer is jammed');
    if (fault === 'the queue consumer throws twice' && dequeueCount <= 2) throw new Error('Busy');
    if (fault === "the queue consumer's process is killed once" && dequeueCount === 1) await new Promise(() => {});
    if (!/SDK/.test(fault)) return order;
    await receipts().uploadBlockBlob(`${orderId}.json`, JSON.stringify(order), JSON.stringify(order).length);
  }
  const receipt = output.storageBlob({ ...storage, path: 'receipts/{rand-guid}.json' });
  app.storageQueue('pack', { ...storage, queueName: 'packing', return: receipt, handler: pack });
  app.storageQueue('rush', { ...storage, queueName: 'express', return: receipt, handler: pack });
  app.storageQueue('rescue', { ...storage, queueName: 'express-poison', handler() {} });

  const tried = new Set();
  app.storageBlob('archive', {
    ...storage,
    path: 'receipts/{name}',
    handler(bytes) {
      const { fault, orderId } = JSON.parse(bytes);
      if (/^the blob function always throws/.test(fault)) throw new Error('The archive is full');
      if (fault === 'the blob function throws once' && !tried.has(orderId) && tried.add(orderId))
        throw new Error('Busy');
    },
  });
}

const under = (faults, plant) => ({ alone: true, plant: (order) => order.during(faults, () => plant(order)) });
/** A message that is lost as it is delivered leaves no row to wait for, but its broker asks for the fault. */
const losing = (broker, plant) =>
  under({ [broker]: { lose: 1 } }, async (order) => {
    const { mock: asked } = mock.method(order.stack.faults, 'mangle');
    await plant(order);
    await until(() => asked.calls.some(({ arguments: [name] }) => name === broker));
    asked.restore();
  });
const lost = (sender, place) => ({
  now: waiting(sender, new RegExp(`on its way through ${place}`)),
  later: stopped(sender, new RegExp(`sent to ${place} .*never handled`)),
});

const failures = {
  'Service Bus is down': {
    ...under({ serviceBus: { fail: 1 } }, reaching('submit')),
    now: stopped('submit', /host then failed.*serviceBus is down/),
  },
  'Service Bus loses the message': {
    ...under({ serviceBus: { lose: 1 } }, reaching('submit')),
    ...lost('submit', 'orders'),
  },
  'the Service Bus message is scheduled': {
    plant: (order) => order.stack.call('/api/load', { json: {} }).then(() => reaching('submit')(order)),
    now: waiting('submit', /scheduled on orders/),
    later: stopped('submit', /never handled/),
  },
  'the Service Bus consumer always throws': {
    plant: reaching('reserve', 10),
    now: stopped('reserve', /No such article/),
  },
  'the Service Bus consumer throws twice': { plant: reaching('archive'), now: COMPLETED },
  'Service Bus delivers twice': { ...under({ serviceBus: { duplicate: 1 } }, reaching('archive', 2)), now: COMPLETED },

  'the queue message is over 64 KB': {
    plant: reaching('reserve', 10),
    now: stopped('reserve', /dead letter.*RequestBodyTooLarge/),
  },
  'the failure of a queue send is swallowed': {
    ...under({ storageQueue: { fail: 1 } }, reaching('reserve')),
    now: stopped('reserve', /could not publish to packing/),
  },
  'the queue message is not base64': { plant: reaching('reserve'), ...lost('reserve', 'packing') },
  'the queue loses the message': { ...losing('storageQueue', reaching('reserve')), ...lost('reserve', 'packing') },
  'the queue message is hidden for a day': {
    plant: reaching('reserve'),
    now: waiting('reserve', /scheduled on packing/),
    later: stopped('reserve', /never handled/),
  },
  'nobody reads the queue': {
    plant: reaching('reserve', 1, { to: 'misspelt' }),
    now: waiting('reserve', /misspelt/),
    later: unknown('reserve', /misspelt.*no rows show a consumer/),
  },
  'the queue consumer always throws': {
    plant: reaching('pack', 5),
    now: stopped('pack', /poison queue after 5 tries: The printer/),
  },
  'the queue consumer always throws, and its poison queue is read': {
    plant: reaching('rescue', 1, { to: 'express' }),
    now: stopped('rush', /poison queue after 5 tries: The printer/),
  },
  'the queue consumer throws twice': { plant: reaching('archive'), now: COMPLETED },
  "the queue consumer's process is killed once": killedOnce('archive'),

  'Blob Storage is down': {
    ...under({ blob: { fail: 1 } }, reaching('pack', 5)),
    now: stopped('pack', /blob is down/),
  },
  'the blob trigger misses the blob': { ...losing('blob', reaching('pack')), ...lost('pack', 'receipts') },
  'the blob function always throws': {
    plant: reaching('archive', 5),
    now: stopped('archive', /5 tries: The archive is full/),
  },
  'the blob function always throws, for a blob from the SDK': {
    plant: reaching('archive', 5),
    now: stopped('archive', /5 tries: The archive is full/),
  },
  'the blob function throws once': { plant: reaching('archive', 2), now: COMPLETED },
};

const plantInQueues = (contextInBody) =>
  plantAmongOrders({
    app: shop,
    settings: {
      Bus: 'Endpoint=sb://localhost;SharedAccessKeyName=a;SharedAccessKey=b',
      TRACEHOP_CONTEXT_IN_BODY: contextInBody,
    },
    healthy: process.env.FULL_SIZE ? 40 : 10,
    last: 'archive',
    failures,
  });

const [withContext, byKeys] = await Promise.all([plantInQueues(true), plantInQueues(false)]);
describe('with context in the body', withContext);
// No message but those of the Service Bus SDK carries context, so each hop is joined by ids, writers and business keys.
describe('by keys', byKeys);
