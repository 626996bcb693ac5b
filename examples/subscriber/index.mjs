// A subscriber of the gateway's topic, which bills each order once. docs/gateway/README.md explains it.
import { app } from '@azure/functions';
import { setup } from 'tracehop';
import { digest, ignoreStatuses, table } from 'tracehop/storage';

setup();

const { EVENTS_API_URL, EVENTS_API_KEY } = process.env;
const invoices = table({ connection: 'AzureWebJobsStorage', name: 'invoices' });

/** An event too large for the topic arrives with no data, and a claim to fetch it by. */
async function dataOf({ id, source, data, gatewayclaim }) {
  if (!gatewayclaim) return data;
  const answer = await fetch(
    `${EVENTS_API_URL}/api/payloads/${encodeURIComponent(gatewayclaim)}?${new URLSearchParams({ id, source })}`,
    {
      headers: EVENTS_API_KEY ? { 'x-api-key': EVENTS_API_KEY } : {},
      signal: AbortSignal.timeout(20_000),
    },
  );
  if (!answer.ok) throw new Error(`The gateway answered ${answer.status} for the data of ${id}`);
  return (await answer.json()).data;
}

app.eventGrid('billing', {
  async handler(event, context) {
    // In Azure, the subscription's filter does this.
    if (event.type !== 'order.placed') return;
    const { orderId, total, placedAt } = await dataOf(event);
    // Event Grid tries again for a day, and the event then becomes a dead letter of this subscriber's.
    if (typeof total !== 'number') throw new Error(`Order ${orderId} has no total`);

    // Delivery is at least once. An event is its source and id, so the second insert finds the first.
    const invoice = { partitionKey: 'invoice', rowKey: digest(event.source, event.id), orderId, total, placedAt };
    const created = await ignoreStatuses([409], (await invoices()).createEntity(invoice));
    context.log(created ? `Billed order ${orderId}: ${total}` : `Order ${orderId} was billed already`);
  },
});
