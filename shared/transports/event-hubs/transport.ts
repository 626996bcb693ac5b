import type { Transport } from '../../core/transport';
import { receiveMessages } from '../common/delivery';
import { publishByBinding } from '../common/event-context';
import { EVENT_HUBS, eventHubArrivals } from './arrivals';

export const eventHubs: Transport = {
  triggers: ['eventhubtrigger'],
  kind: 'eventHub',
  faasTrigger: 'pubsub',
  receive(invocation, input) {
    // A single message may be a list too.
    const batch = Array.isArray(input) && !('sequenceNumber' in (invocation.triggerMetadata ?? {}));
    const arrivals = eventHubArrivals(input, invocation, batch);
    return receiveMessages(arrivals, batch || arrivals.length > 1);
  },
  outputs: {
    eventhub: ({ eventHubName, connection }, value) =>
      publishByBinding(EVENT_HUBS, String(eventHubName ?? connection), value),
  },
};
