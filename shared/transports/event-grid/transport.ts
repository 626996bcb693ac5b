import type { Transport } from '../../core/transport';
import { withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { publishByBinding } from '../common/event-context';
import type { Arrival } from '../common/received';
import { EVENT_GRID, eventGridArrival } from './arrival';

/** A function is not told which try it has. Event Grid tries again after any failure, until the event's time is up. */
const arrival = (event: unknown): Arrival => ({ ...eventGridArrival(event), tries: { next: 'retry' } });

export const eventGrid: Transport = {
  triggers: ['eventgridtrigger'],
  kind: 'eventGrid',
  faasTrigger: 'pubsub',
  declare: () => ({ system: EVENT_GRID.name }),
  receive: (_invocation, input) =>
    Array.isArray(input) ? receiveMessages(input.map(arrival), true) : receiveMessages([arrival(input)], false),
  outputs: {
    eventgrid: ({ topicEndpointUri, connection }, value) =>
      publishByBinding(EVENT_GRID, withSettings(topicEndpointUri ?? connection), value, 'EventGrid'),
  },
};
