// What the Event Grid extension hands the worker.
import { takesBatches, type FunctionMetadata, type TriggerInput } from '../../host-protocol/rpc';
import { json } from '../../host-protocol/typed-data';

/** @param events each event's JSON text */
export function eventGridInput(metadata: FunctionMetadata, events: readonly string[]): TriggerInput {
  if (takesBatches(metadata)) return { data: { json: `[${events.join(',')}]` }, triggerMetadata: {} };
  const { data } = JSON.parse(events[0]!) as { data?: unknown };
  return { data: { json: events[0] }, triggerMetadata: data === undefined ? {} : { data: json(data) } };
}
