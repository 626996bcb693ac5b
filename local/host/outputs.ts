import { compact, splitItems } from '../../shared/events/json-spans';
import { outputsOf, type BindingInfo, type TypedData } from '../../shared/host-protocol/rpc';
import type { EventGrid } from '../transports/event-grid/broker';
import type { EventHubs } from '../transports/event-hubs/broker';
import { topicOf, type Settings } from '../stack/app-settings';
import { hubOf } from '../transports/event-hubs/trigger';
import type { HostOptions } from './host';

/** A binding whose settings name no topic publishes to one named after the setting. */
export function topicOfBinding({ topicEndpointUri, connection }: BindingInfo, settings: Settings): string {
  const name = String(topicEndpointUri ?? connection);
  return topicOf(settings[name]) ?? name;
}

/** A JSON list is one event for each item, and a string in it is sent as its text. */
function bodiesOf({ json, string, bytes, int, double }: TypedData): Buffer[] {
  if (bytes) return [Buffer.from(bytes)];
  if (json === undefined) return [Buffer.from(string ?? JSON.stringify(int ?? double))];
  const items = json.startsWith('[') ? splitItems(compact(json)) : [json];
  return items.map((item) => Buffer.from(item.startsWith('"') ? (JSON.parse(item) as string) : item));
}

/** Sends what an invocation gave its Event Grid and Event Hubs output bindings. A failure here fails the invocation. */
export function outputSender(grid: () => EventGrid, hubs: EventHubs): HostOptions['sendOutputs'] {
  return async (metadata, response, settings) => {
    for (const { binding, data } of outputsOf(metadata, response)) {
      const type = binding.type.toLowerCase();
      const bodies = type === 'eventgrid' || type === 'eventhub' ? bodiesOf(data) : [];
      if (bodies.length === 0) continue;
      if (type === 'eventgrid') await grid().publish(topicOfBinding(binding, settings), `[${bodies.join(',')}]`);
      else
        await hubs.send(
          hubOf(binding, settings),
          bodies.map((body) => ({ body, properties: {} })),
        );
    }
  };
}
