// HTTP → Event Grid → Event Hubs. Another pipeline is a file like this one: see `plantAmongOrders`.
import { describe } from 'node:test';
import { COMPLETED, killedOnce, plantAmongOrders, reaching, stopped, unknown, waiting } from './plant.mjs';

function shop({ app, output, th, load }) {
  th.setup();
  const { randomUUID } = load('node:crypto');
  const { AzureKeyCredential, EventGridPublisherClient } = load('@azure/eventgrid');
  const [, endpoint] = /Endpoint=([^;]+)/.exec(process.env.EventsTopic);
  const topic = new EventGridPublisherClient(endpoint, 'CloudEvent', new AzureKeyCredential('local'), {
    allowInsecureConnection: true,
    retryOptions: { maxRetries: 0 },
  });
  const never = () => new Promise(() => {});

  const classic = output.eventGrid({ connection: 'ClassicTopic' });
  app.post('submit', {
    route: 'orders',
    extraOutputs: [classic],
    async handler(request, context) {
      const order = await request.json();
      const { fault } = order;
      if (fault === 'the request throws') throw new Error('The catalogue is offline');
      if (fault === 'the request is refused') return { status: 422 };
      if (fault === 'the request times out') await never();
      if (fault === "the topic refuses the request's output binding") {
        context.extraOutputs.set(classic, { id: randomUUID(), eventType: 'order.placed', data: order });
        return { status: 202 };
      }
      const sending = topic.send([{ id: randomUUID(), source: '/shop', type: 'order.placed', data: order }]);
      await (fault === 'the failure of a publish is swallowed' ? sending.catch(() => {}) : sending);
      return { status: 202 };
    },
  });

  const hub = (eventHubName) => ({ connection: 'EventsHub', eventHubName });
  const hubs = Object.fromEntries(
    ['shipments', 'express', 'returns', 'misspelt'].map((name) => [name, output.eventHub(hub(name))]),
  );
  // The app is started five times, and few of those need this SDK.
  let producer;
  const sendBySdk = (body) => {
    const { EventHubProducerClient } = load('@azure/event-hubs');
    producer ??= new EventHubProducerClient(process.env.EventsHub, 'shipments', { retryOptions: { maxRetries: 0 } });
    return producer.sendBatch([{ body }]).catch(() => {});
  };
  const fs = load('node:fs');
  const isFirst = ({ orderId }) => {
    const mark = `${process.env.TRACEHOP_DATA_DIR}/${orderId}`;
    return !fs.existsSync(mark) && (fs.writeFileSync(mark, ''), true);
  };
  app.eventGrid('approve', {
    extraOutputs: [...Object.values(hubs), classic],
    async handler({ data: order }, context) {
      const { fault } = order;
      if (fault === 'the subscriber always throws') throw new Error('The credit check failed');
      if (fault === 'the subscriber throws once' && isFirst(order)) throw new Error('Busy');
      if (fault === "the subscriber's process is killed once" && isFirst(order)) await never();
      if (fault === "the topic refuses the subscriber's output binding")
        return context.extraOutputs.set(classic, { id: randomUUID(), data: order });
      if (order.hub === 'by the SDK') return sendBySdk(order);
      context.extraOutputs.set(hubs[order.hub ?? 'shipments'], { type: 'order.approved', ...order });
    },
  });

  async function ship(orders, { retryContext }) {
    for (const { fault } of orders) {
      if (fault === 'the consumer times out') await never();
      if (fault === 'the consumer throws once' && retryContext.retryCount === 0) throw new Error('Busy');
      if (/^the consumer throws,/.test(fault)) throw new Error('The carrier has no such address');
    }
  }
  const retry = (maxRetryCount, delayInterval) => ({ strategy: 'fixedDelay', maxRetryCount, delayInterval });
  app.eventHub('ship', { ...hub('shipments'), cardinality: 'many', handler: ship });
  app.eventHub('hurry', { ...hub('express'), cardinality: 'many', retry: retry(2, 0), handler: ship });
  app.eventHub('refund', { ...hub('returns'), cardinality: 'many', retry: retry(-1, 60_000), handler: ship });
}

const [topicDown, noAddress] = [{ eventGrid: { fail: 1 } }, /The carrier has no such address/];

const tests = await plantAmongOrders({
  app: shop,
  settings: { TRACEHOP_KEYS: 'orderId=orderId|data.orderId', TRACEHOP_SUBSCRIPTIONS: 'events=approve' },
  healthy: process.env.FULL_SIZE ? 1000 : 30,
  last: 'ship',
  failures: {
    'the request throws': { plant: reaching('submit'), now: stopped('submit', /500: The catalogue is offline/) },
    'the request is refused': { plant: reaching('submit'), now: stopped('submit', /refused it with 422/) },
    'the request times out': {
      brief: true,
      plant: (order) => order.post().then(() => order.saw(/^Still running/)),
      now: stopped('submit', /timeout/),
    },
    "the topic refuses the request's output binding": {
      plant: reaching('submit'),
      now: stopped('submit', /host then failed.*"dataVersion"/),
    },
    'the topic is down': {
      alone: true,
      plant: (order) => order.during(topicDown, () => reaching('submit')(order)),
      now: stopped('submit', /could not publish/),
    },
    'the failure of a publish is swallowed': {
      alone: true,
      plant: (order) => order.during(topicDown, () => reaching('submit')(order)),
      now: stopped('submit', /could not publish/),
    },
    'the topic loses the event': {
      alone: true,
      plant: (order) => order.during({ eventGrid: { lose: 1 } }, () => reaching('submit')(order)),
      now: waiting('submit', /on its way.* to approve/),
      later: stopped('submit', /never handled, though approve/),
    },
    'the subscriber always throws': {
      plant: reaching('approve', 2),
      now: waiting('approve', /The credit check failed.*Event Grid will try again/),
      later: stopped('approve', /The credit check failed/),
    },
    "the topic refuses the subscriber's output binding": {
      plant: reaching('approve', 2),
      now: waiting('approve', /host then failed.*will try again/),
      later: stopped('approve', /host then failed/),
    },
    'the hub loses the event': {
      alone: true,
      plant: (order) => order.during({ eventHub: { lose: 1 } }, () => reaching('approve')(order)),
      now: waiting('approve', /on its way through shipments to ship/),
      later: stopped('approve', /never handled, though ship/),
    },
    "the hub loses an event of the SDK's": {
      alone: true,
      plant: (order) =>
        order.during({ eventHub: { lose: 1 } }, () => reaching('approve', 1, { hub: 'by the SDK' })(order)),
      now: waiting('approve', /on its way through shipments to ship/),
      later: stopped('approve', /never handled, though ship/),
    },
    "the hub refuses the SDK's event, and that is swallowed": {
      alone: true,
      plant: (order) =>
        order.during({ eventHub: { fail: 1 } }, () => reaching('approve', 1, { hub: 'by the SDK' })(order)),
      now: stopped('approve', /could not publish to shipments/),
    },
    'the event goes to a hub that nobody reads': {
      plant: reaching('approve', 1, { hub: 'misspelt' }),
      now: waiting('approve', /on its way through misspelt/),
      later: unknown('approve', /misspelt.*no rows show a consumer/),
    },
    'the consumer throws, with no retry policy': {
      alone: true,
      plant: reaching('ship'),
      now: stopped('ship', noAddress),
    },
    'the consumer throws, until its retries are spent': {
      alone: true,
      plant: reaching('hurry', 3, { hub: 'express' }),
      now: stopped('hurry', /no such address. After 3 tries/),
    },
    'the consumer throws, and holds its checkpoint': {
      plant: reaching('refund', 1, { hub: 'returns' }),
      now: waiting('refund', /no such address.*will try again/),
      later: stopped('refund', noAddress),
    },
    'the consumer times out': {
      brief: true,
      async plant(order) {
        await order.post();
        await order.stack.host.app().then(({ process }) => process.exited);
      },
      now: stopped('ship', /timeout/),
    },

    'the sender tries again': {
      alone: true,
      plant: (order) => order.during(topicDown, () => order.post()).then(() => reaching('ship')(order)),
      now: COMPLETED,
    },
    'the topic delivers twice': {
      alone: true,
      plant: (order) => order.during({ eventGrid: { duplicate: 1 } }, () => reaching('ship', 2)(order)),
      now: COMPLETED,
    },
    "the hub takes the SDK's event": { plant: reaching('ship', 1, { hub: 'by the SDK' }), now: COMPLETED },
    'the subscriber throws once': { plant: reaching('ship'), now: COMPLETED },
    "the subscriber's process is killed once": killedOnce('ship'),
    'the consumer throws once': { alone: true, plant: reaching('hurry', 2, { hub: 'express' }), now: COMPLETED },
  },
});
describe('through Event Grid and Event Hubs', tests);
