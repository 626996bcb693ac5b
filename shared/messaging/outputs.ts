import type { FunctionOutput, InvocationContext } from '@azure/functions';
import {
  dataWithContext,
  endPublish,
  identify,
  isPlainObject,
  startPublish,
  withContext,
  type Broker,
} from './publish';

const BROKERS: Record<string, Broker> = { eventgrid: 'eventGrid', eventhub: 'eventHub' };

/**
 * Writes the context into events that leave by output bindings, and gives the handler's result. A binding takes a body
 * and nothing else, so text and bytes go as they are. The host sends them later: the row shows the hand-over only.
 */
export function traceOutputs(context: InvocationContext, result: unknown): unknown {
  for (const binding of context.options.extraOutputs) {
    const value = context.extraOutputs.get(binding);
    if (value != null) context.extraOutputs.set(binding, traceOutput(binding, value));
  }
  const returned = context.options.return;
  return returned && result != null ? traceOutput(returned, result) : result;
}

function traceOutput(binding: FunctionOutput, value: unknown): unknown {
  const broker = BROKERS[binding.type.toLowerCase()];
  if (!broker) return value;
  const target = String(binding.eventHubName ?? binding.topicEndpointUri ?? binding.connection);
  const traceOne = (event: unknown): unknown => {
    if (!isPlainObject(event)) return event;
    const schema = 'specversion' in event ? 'CloudEvent' : broker === 'eventGrid' ? 'EventGrid' : undefined;
    const span = startPublish(broker, target, identify(event), schema === 'EventGrid' ? event.data : event);
    endPublish(span.setAttribute('tracehop.via', 'output binding'));
    if (!schema) return withContext(event, span, 'data');
    const data = dataWithContext(event.data, span, schema);
    return { ...(schema === 'CloudEvent' ? withContext(event, span, 'cloudEvent') : event), data };
  };
  return Array.isArray(value) ? value.map(traceOne) : traceOne(value);
}
