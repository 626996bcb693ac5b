// What the Event Grid extension hands the worker.
import { takesBatches, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import { reserialize } from '../../host-protocol/reserialize';
import { json } from '../../host-protocol/typed-data';

/** @param events each event's JSON text */
export function eventGridInput(metadata: FunctionMetadata, events: readonly string[]): TriggerInput {
  const texts = events.map(reserialize);
  const all = texts.map((text) => (JSON.parse(text) as { data?: unknown }).data);
  if (takesBatches(metadata)) return { data: { json: `[${texts.join(',')}]` }, triggerMetadata: { data: json(all) } };
  return { data: { json: texts[0] }, triggerMetadata: all[0] === undefined ? {} : { data: json(all[0]) } };
}

/** Throws where the extension fails an output binding, as it does before it calls the topic. */
export function checkEventGridOutput(events: readonly unknown[]): void {
  const classic = events.map((event) => Object(event) as object).filter((event) => !('specversion' in event));
  if (classic.length > 0 && classic.length < events.length)
    throw new Error('An Event Grid output cannot mix CloudEvents with Event Grid schema');
  for (const event of classic) {
    const given = Object.entries(event).flatMap(([name, value]) => (value === null ? [] : name.toLowerCase()));
    const missing = ['dataVersion', 'data'].find((name) => !given.includes(name.toLowerCase()));
    if (missing) throw new Error(`An event for an Event Grid output needs "${missing}"`);
  }
}
