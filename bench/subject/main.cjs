// One measured process: the local host's worker, the app, and one way of tracing it. The parent tells it what to do.
const { randomUUID } = require('node:crypto');
const { setTimeout: sleep } = require('node:timers/promises');

const { eventHubInput, httpInput, toRequest, worker } = require(process.argv[3]);

worker.installWorker(() => undefined);
const telemetry = require(process.argv[2]);
const { app } = require('@azure/functions');

const work = async () => undefined;

app.get('order', async (_request, context) => {
  await telemetry.http(context, { orderId: 'A-1001', region: 'north', channel: 'web' }, work);
  return { body: 'ok' };
});

app.eventHub('batch', {
  connection: 'Hub',
  eventHubName: 'orders',
  cardinality: 'many',
  async handler(events, context) {
    // What tracehop puts on each event's row by itself.
    const describe = (index) => ({
      'messaging.system': 'eventhubs',
      'messaging.operation.type': 'process',
      'messaging.destination.name': 'orders',
      'messaging.destination.partition.id': '0',
      'messaging.consumer.group.name': '$Default',
      'messaging.message.id': events[index].id,
      'messaging.eventhubs.message.sequence_number': String(index),
      'faas.name': 'batch',
      InvocationId: context.invocationId,
    });
    await telemetry.batch(events, context, describe, work);
  },
});

const newTraceparent = () => `00-${randomUUID().replaceAll('-', '')}-00f067aa0ba902b7-01`;
const [order, batch] = worker.functions();

function invoke(metadata, input, traceParent) {
  return worker.invoke(metadata.name, {
    ...toRequest(metadata, randomUUID(), input),
    traceContext: { traceParent, traceState: '', attributes: {} },
  });
}

function request() {
  const traceparent = newTraceparent();
  return invoke(
    order,
    httpInput(
      'GET',
      'http://localhost/api/order',
      { traceparent, 'user-agent': 'bench', 'x-forwarded-for': '203.0.113.9:5000' },
      {},
    ),
    traceparent,
  );
}

function deliver(length) {
  const events = Array.from({ length }, (_, n) => ({
    body: Buffer.from(`{"id":"e${n}","type":"order"}`),
    properties: { traceparent: newTraceparent() },
    sequenceNumber: n,
    enqueuedAt: Date.now(),
  }));
  return invoke(
    batch,
    eventHubInput(batch, events, { hub: 'orders', partition: '0', group: '$Default' }),
    newTraceparent(),
  );
}

/** Calls at a steady rate, or as near to it as the process can. */
async function paced(count, perSecond, call) {
  const began = performance.now();
  for (let done = 0; done < count; await sleep(10)) {
    const due = Math.min(count, done + Math.ceil(perSecond / 20), ((performance.now() - began) / 1000) * perSecond);
    for (; done < due; done++) await call();
  }
}

const COMMANDS = {
  /** The longest that a 1 ms timer ran late, through to the first export. */
  async stall({ count, perSecond }) {
    let [last, longest] = [performance.now(), 0];
    const timer = setInterval(() => (longest = Math.max(longest, -last + (last = performance.now()) - 1)), 1);
    await paced(count, perSecond, request);
    await telemetry.flush();
    clearInterval(timer);
    return longest;
  },
  requests: ({ count, perSecond }) => paced(count, perSecond, request),
  batches: ({ count, size, perSecond }) => paced(count / size, perSecond / size, () => deliver(size)),
  flush: async () => void (await telemetry.flush()),
  usage() {
    const { userCPUTime, systemCPUTime } = process.resourceUsage();
    return { cpuUs: userCPUTime + systemCPUTime, rssMb: process.memoryUsage.rss() / 2 ** 20 };
  },
};

process.on('message', async ({ command, ...options }) => process.send({ result: await COMMANDS[command](options) }));
process.on('disconnect', () => process.exit());
worker
  .startApp(process.cwd())
  .then(request)
  .then(() => process.send({ result: COMMANDS.usage() }));
