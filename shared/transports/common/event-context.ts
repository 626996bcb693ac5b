// Context for an event or message whose body is all there is to write it into.
import type { Span } from '../../core/span';
import { PROPERTY } from '../../rows/schema';
import { state } from '../../core/state';
import { publishBodies, type BodyOptions } from './in-body';
import { identify, type MessagingSystem } from './message';
import { endPublish, isPlainObject, startPublish, withContext } from './publish';

export type Schema = 'CloudEvent' | 'EventGrid';

/** CloudEvents take attributes; Event Grid schema, and a .NET consumer of either, has only `data`. */
export function dataWithContext(data: unknown, span: Span, schema: Schema): unknown {
  const wanted = schema === 'EventGrid' || state.config.legacyCorrelation;
  return wanted && isPlainObject(data) ? withContext(data, span, 'body') : data;
}

const UNCHANGED: BodyOptions = { idOf: (content) => identify(content).id, fits: () => false };

/**
 * Writes the context into events that leave by an output binding. A binding takes a body and nothing else, so text and
 * bytes go as they are. The host sends them later: the row shows the hand-over only.
 * @param otherwise the schema of an object that is no CloudEvent; with none, the context goes into the object itself
 */
export function publishByBinding(system: MessagingSystem, target: string, value: unknown, otherwise?: Schema): unknown {
  const publish = (event: unknown): unknown => {
    if (typeof event === 'string' || Buffer.isBuffer(event)) publishBodies(system, target, event, UNCHANGED);
    if (!isPlainObject(event)) return event;
    const schema = 'specversion' in event ? 'CloudEvent' : otherwise;
    const span = startPublish(system, target, identify(event), event);
    endPublish(span.setAttribute(PROPERTY.via, 'output binding'));
    if (!schema) return withContext(event, span, 'body');
    const data = dataWithContext(event.data, span, schema);
    return { ...(schema === 'CloudEvent' ? withContext(event, span, 'attributes') : event), data };
  };
  return Array.isArray(value) ? value.map(publish) : publish(value);
}
