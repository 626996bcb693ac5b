import { app } from '@azure/functions';
import { trackException } from 'tracehop';
import { eachEvent, exactEvent, type ReceivedEvent } from 'tracehop/events';
import { senders } from './gateway/access';
import { hub, ROUTED_AT } from './gateway/brokers';
import { checkEvent } from './gateway/catalog';
import { withPostedData } from './gateway/claim-check';
import { isForAnother } from './gateway/subscribers';
import { markRouted, markSeen } from './ledger/write';
import { deadLetter } from './letters/keep';

async function route(received: ReceivedEvent): Promise<void> {
  const event = await withPostedData(exactEvent(received));
  const sender = await senders.enter(event);
  if (await isForAnother(event, sender)) return;
  if (!sender.principal) {
    checkEvent(event);
    await markSeen(event, sender);
  }
  const now = new Date();
  await hub.publish({ ...event, attributes: { ...event.attributes, [ROUTED_AT]: String(now.getTime()) } });
  // The hub has the event, so a failure here is no reason for Event Grid to send it again.
  await markRouted(event, sender, now).catch(trackException);
}

// Event Grid does the retrying, for up to a day.
app.eventGrid('route', { handler: eachEvent(route, { deadLetter, retries: 0 }) });
