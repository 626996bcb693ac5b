import { explain } from '../../rows/errors';
import { isRecord } from '../../core/extract';
import { fieldErrors, invalid } from '../common/http-problem';
import type { ReceivedEvent } from '../common/received';
import { PermanentError } from './failures';
import type { EventHandler } from './handle-events';

/** What publishers write into `data` for tracing, and a strict schema would refuse. */
const CONTEXT_KEY = /^(?:traceparent|tracestate|baggage|OperationId|OperationParentId)$/;

function parse(bytes: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(bytes));
  } catch {
    throw new PermanentError('The event is not JSON');
  }
}

/** An envelope's `data`, or the whole body where there is no envelope. */
function dataOf({ body }: ReceivedEvent): unknown {
  const value = Buffer.isBuffer(body) ? parse(body) : body;
  if (!isRecord(value)) return value;
  if (typeof value.data_base64 === 'string') return parse(Buffer.from(value.data_base64, 'base64'));
  if ('EventType' in value || 'SpecVersion' in value) return value.Data;
  return 'specversion' in value || 'eventType' in value ? value.data : value;
}

/** What is needed of a zod schema. Naming zod's own types would make this entry need TypeScript 5. */
export interface DataSchema<Data> {
  safeParseAsync(data: unknown): Promise<{
    success: boolean;
    data?: Data;
    error?: { issues: readonly { code?: string; path: readonly PropertyKey[]; message: string }[] };
  }>;
}

/** A handler whose data is checked first. Data that fails is a permanent failure, which names the field. */
export function on<Data, Result>(
  schema: DataSchema<Data>,
  handler: (data: Data, event: ReceivedEvent) => Result | Promise<Result>,
): EventHandler<Result> {
  return async (event) => {
    const data = dataOf(event);
    let checked = await schema.safeParseAsync(data);
    if (isRecord(data) && checked.error?.issues.some(({ code }) => code === 'unrecognized_keys')) {
      checked = await schema.safeParseAsync(
        Object.fromEntries(Object.entries(data).filter(([key]) => !CONTEXT_KEY.test(key))),
      );
    }
    if (checked.error) throw new PermanentError(explain(invalid(fieldErrors('data', checked.error.issues))));
    return handler(checked.data as Data, event);
  };
}

/**
 * Chooses a handler by the event's type. Without `otherwise`, another type is a permanent failure.
 * @example eachEvent(byType({ 'order.placed': on(Order, (order) => ship(order)) }))
 */
export function byType(handlers: Readonly<Record<string, EventHandler>>, otherwise?: EventHandler): EventHandler {
  return (event, operation) => {
    const handler = event.type !== undefined && Object.hasOwn(handlers, event.type) ? handlers[event.type] : otherwise;
    if (!handler)
      throw new PermanentError(
        event.type === undefined ? 'The event names no type' : `No handler takes the type "${event.type}"`,
      );
    return handler(event, operation);
  };
}
