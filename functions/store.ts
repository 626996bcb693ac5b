import { app } from '@azure/functions';
import { AS_BYTES, exactEvent, handleEvents, HOLD_CHECKPOINT, type ReceivedEvent } from 'tracehop/events';
import { senders } from './gateway/access';
import { ROUTED_AT } from './gateway/brokers';
import { checkEvent } from './gateway/catalog';
import { checkOut } from './gateway/claim-check';
import { CONNECTIONS } from './gateway/settings';
import { clearFinished } from './ledger/in-flight';
import { markStored } from './ledger/store';
import { deadLetter } from './letters/keep';

async function store(received: ReceivedEvent): Promise<void> {
  const event = exactEvent(received);
  const sender = await senders.enter(event);
  if (!sender.principal) checkEvent(event);
  const routedAt = String(event.attributes[ROUTED_AT]);
  await markStored(
    await checkOut(event, sender),
    sender,
    /^\d{13}$/.test(routedAt) ? new Date(Number(routedAt)) : undefined,
  );
}

app.eventHub('store', {
  connection: CONNECTIONS.hub,
  eventHubName: '%GATEWAY_HUB%',
  consumerGroup: '%GATEWAY_CONSUMER_GROUP%',
  cardinality: 'many',
  ...AS_BYTES,
  retry: HOLD_CHECKPOINT,
  async handler() {
    await handleEvents(store, { deadLetter });
    await clearFinished('if worthwhile');
  },
});
