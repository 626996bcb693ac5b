import type { Transport } from '../../core/transport';
import { watchSdkRequests } from '../../telemetry/instrument/sdk-requests';
import { withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { publishByBinding } from '../common/event-context';
import type { Arrival } from '../common/received';
import { EVENT_GRID, eventGridArrival } from './arrival';
import { watchPublish } from './sdk';

/** The name that @azure/eventgrid gives its tracing client. */
const TRACED_AS = '@azure/event-grid';

/** A function is not told which try it has. Event Grid tries again after any failure, until the event's time is up. */
const arrival = (event: unknown): Arrival => ({ ...eventGridArrival(event), tries: { next: 'retry' } });

export const eventGrid: Transport = {
  triggers: ['eventgridtrigger'],
  kind: 'eventGrid',
  faasTrigger: 'pubsub',
  install: () => watchSdkRequests(TRACED_AS, watchPublish),
  declare: () => ({ system: EVENT_GRID.name }),
  receive: (_invocation, input) =>
    Array.isArray(input) ? receiveMessages(input.map(arrival), true) : receiveMessages([arrival(input)], false),
  outputs: {
    eventgrid: ({ topicEndpointUri, connection }, value) =>
      publishByBinding(EVENT_GRID, withSettings(topicEndpointUri ?? connection), value, 'EventGrid'),
  },
};
