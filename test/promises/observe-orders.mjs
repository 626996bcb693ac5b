// Orders with a business key, through Service Bus, a storage queue and a blob, and what `tracehop trace` says of them.
import { factsOfRows, shapeOf } from './facts.mjs';
import { released } from './record.mjs';

export function shop({ app, output, th }) {
  th.setup({ keys: { orderId: 'orderId' } });
  const [bus, storage] = [{ connection: 'Bus' }, { connection: 'AzureWebJobsStorage' }];
  const tell = (name, value) => th.trackEvent(`${name} received`, { value: JSON.stringify(value) });
  const orders = output.serviceBusQueue({ ...bus, queueName: 'orders' });
  app.post('submit', {
    route: 'orders',
    extraOutputs: [orders],
    async handler(request, context) {
      context.extraOutputs.set(orders, await request.json());
      return { status: 202 };
    },
  });
  app.serviceBusQueue('reserve', {
    ...bus,
    queueName: 'orders',
    return: output.storageQueue({ ...storage, queueName: 'packing' }),
    handler: (order) => (tell('reserve', order), order),
  });
  app.storageQueue('pack', {
    ...storage,
    queueName: 'packing',
    return: output.storageBlob({ ...storage, path: 'receipts/{orderId}.json' }),
    handler(order) {
      tell('pack', order);
      if (order.orderId === 'A-2') throw new Error('The printer is jammed');
      return order;
    },
  });
  app.storageBlob('archive', {
    ...storage,
    path: 'receipts/{name}',
    handler: (bytes) => tell('archive', JSON.parse(bytes)),
  });
}

export const runShop = ({ runApp }, env) =>
  runApp(shop, {
    env: { TRACEHOP_CONTEXT_IN_BODY: 'true', ...env },
    settings: { Bus: 'Endpoint=sb://localhost;SharedAccessKeyName=a;SharedAccessKey=b' },
    host: JSON.parse(released('4fe20c7', 'host.json')),
  });

/** A-1 is archived, and A-2 ends in the poison queue. */
export async function placeOrders({ until }, stack) {
  for (const orderId of ['A-1', 'A-2']) await stack.call('/api/orders', { json: { orderId } });
  const runs = (name) =>
    stack.rows.all().filter(({ kind, properties }) => kind === 'request' && properties['faas.name'] === name).length;
  await until(() => runs('archive') >= 1 && runs('pack') >= 6, 60);
}

export async function observeVerdicts({ tracehop }, folder) {
  const facts = {};
  for (const id of ['A-1', 'A-2', 'A-3']) {
    const { code, text } = await tracehop(['trace', id, '--json', '--since', '36500d'], {
      env: { TRACEHOP_DATA_DIR: folder },
    });
    const answer = JSON.parse(text.split('\n').findLast((line) => line.startsWith('{')));
    facts[`tracehop trace ${id} --json`] = [
      `exits with ${code}`,
      `is ${answer.state}`,
      ...answer.findings.map((finding) => `is ${finding.state} at ${finding.function}`),
      ...shapeOf(answer),
    ];
  }
  return facts;
}

export async function observeOrders(support) {
  const stack = await runShop(support);
  try {
    await placeOrders(support, stack);
    await stack.host.stop();
    const rows = [...stack.rows.all()];
    const facts = factsOfRows(rows, 'orders');
    for (const name of ['reserve', 'pack', 'archive'])
      facts[`what ${name} receives`] = rows
        .filter((row) => row.name === `${name} received`)
        .map((row) => row.properties.value);
    return { ...facts, ...(await observeVerdicts(support, stack.folder)) };
  } finally {
    await stack.stop();
  }
}
