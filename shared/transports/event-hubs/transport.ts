import type { Transport } from '../../core/transport';
import { withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { publishByBinding } from '../common/event-context';
import { EVENT_HUBS, eventHubArrivals, hubOf } from './arrivals';

export const eventHubs: Transport = {
  triggers: ['eventhubtrigger'],
  kind: 'eventHub',
  faasTrigger: 'pubsub',
  declare: (trigger, { settings }) => ({
    system: EVENT_HUBS.name,
    destination: hubOf(trigger, settings),
    consumerGroup: withSettings(trigger.consumerGroup, settings) || '$Default',
  }),
  receive(invocation, input) {
    // A single message may be a list too.
    const batch = Array.isArray(input) && !('sequenceNumber' in (invocation.triggerMetadata ?? {}));
    const arrivals = eventHubArrivals(input, invocation, batch);
    return receiveMessages(arrivals, batch || arrivals.length > 1);
  },
  outputs: {
    eventhub: (binding, value) => publishByBinding(EVENT_HUBS, hubOf(binding), value),
  },
};
