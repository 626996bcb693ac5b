/// <reference lib="es2021.promise" preserve="true" />
import { setTimeout as sleep } from 'node:timers/promises';
import type { ExponentialBackoffRetryOptions } from '@azure/functions';
import type { Middleware, Operation } from '../../core/contracts';
import { explain } from '../../rows/errors';
import { runMiddleware } from '../../core/middleware';
import { openOperation, type OpenOperation } from '../../core/operation';
import type { SpanLink } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { scrubText } from '../../rows/secrets';
import { writeLog } from '../../telemetry/log';
import { DELIVERY } from '../common/delivery';
import type { ReceivedEvent } from '../common/received';
import { classify } from './failures';
import { bytesOf } from './wire';

/**
 * A retry policy for an Event Hubs function that retries without limit, after 1 to 30 seconds. With a limit, the host
 * moves the checkpoint past a failed batch, and its events are lost.
 */
export const HOLD_CHECKPOINT: ExponentialBackoffRetryOptions = {
  strategy: 'exponentialBackoff',
  maxRetryCount: -1,
  minimumInterval: 1000,
  maximumInterval: 30_000,
};

/**
 * Spread it into a trigger's options to get bodies as unparsed bytes. `@azure/functions` passes `dataType` on to the
 * host, but its types leave it out.
 */
export const AS_BYTES = { dataType: 'binary' } as const;

/** Handles one event or message, inside that event's own operation. */
export type EventHandler<Result = unknown> = (event: ReceivedEvent, operation: Operation) => Result | Promise<Result>;

/** An event that could not be handled, as the `deadLetter` option receives it. */
export interface DeadLetter {
  event: ReceivedEvent;
  /** The event's body, ready to be stored. */
  bytes: Buffer;
  /** The error and its causes in one line, with credentials masked. */
  reason: string;
  error: unknown;
  /** The function that gave up. */
  hop: string;
  /** The span in which it failed. */
  trace: SpanLink;
}

/** The options of `eachEvent()` and `handleEvents()`. */
export interface HandleOptions {
  /** How many events run at once. Those of one session or partition key run in order all the same. Default 16. */
  concurrency?: number;
  /** Further tries within the invocation. Default 2. */
  retries?: number;
  /** The first wait between tries; it doubles. Default 200. */
  backoffMs?: number;
  /** Stores an event that cannot be handled. Without it, or if it throws, the invocation fails. */
  deadLetter?: (letter: DeadLetter) => unknown;
  /** Runs around each try of each event, in the event's operation. */
  middleware?: readonly Middleware[];
}

/**
 * What `handleEvents()` did with one event. A `skipped` event was not tried, because an earlier one with its partition
 * key failed.
 */
export type EventResult<Result = unknown> = { event: ReceivedEvent } & (
  { status: 'handled'; value: Result } | { status: 'dead-lettered' | 'failed'; error: unknown } | { status: 'skipped' }
);

/** Some events are neither handled nor dead letters, so the broker must deliver them again. */
export class BatchError extends AggregateError {
  override readonly name = 'BatchError';
  constructor(readonly results: readonly EventResult[]) {
    const errors = results.flatMap((result) => (result.status === 'failed' ? [result.error] : []));
    super(errors, `${errors.length} of ${results.length} events failed: ${explain(errors[0])}`);
  }
}

async function settle<Result>(
  event: ReceivedEvent,
  operation: OpenOperation,
  handler: EventHandler<Result>,
  options: HandleOptions,
): Promise<EventResult<Result>> {
  const { retries = 2, backoffMs = 200, middleware = [], deadLetter } = options;
  let error: unknown;
  for (let attempt = 0; ; attempt++) {
    try {
      const value = (await runMiddleware(middleware, operation, () => handler(event, operation))) as Result;
      operation.returned = true;
      return { event, status: 'handled', value };
    } catch (thrown) {
      error = thrown;
    }
    if (attempt >= retries || classify(error) === 'permanent' || operation.signal.aborted) break;
    writeLog(operation.span.inside, 'warn', `Try ${attempt + 1} failed: ${explain(error)}`);
    operation.annotate(PROPERTY.retries, attempt + 1);
    await sleep(backoffMs * 2 ** attempt * (0.75 + Math.random() / 2));
  }

  operation.fail(error);
  if (!deadLetter || classify(error) === 'transient') return { event, status: 'failed', error };
  const reason = scrubText(explain(error));
  try {
    await deadLetter({
      event,
      bytes: bytesOf(event.body),
      reason,
      error,
      hop: operation.invocation?.functionName ?? operation.name,
      trace: operation.span.reference,
    });
    operation.annotate(PROPERTY.deadLetter, reason);
    operation.next = undefined;
    return { event, status: 'dead-lettered', error };
  } catch (cause) {
    const unkept = new Error('The dead letter could not be kept', { cause });
    operation.fail(unkept);
    return { event, status: 'failed', error: unkept };
  }
}

/**
 * Runs `handler` for each event of the current invocation, in that event's own operation and trace, and returns a
 * result for each. If any must be delivered again, it throws once the others have run: a `BatchError` for a batch, and
 * otherwise the handler's error.
 */
export async function handleEvents<Result>(
  handler: EventHandler<Result>,
  options: HandleOptions = {},
): Promise<EventResult<Result>[]> {
  const invocation = openOperation();
  const delivery = invocation.get(DELIVERY);
  if (!delivery)
    throw new Error(
      `"${invocation.name}" has no events to handle: this is for triggers that deliver events or messages.`,
    );
  delivery.claimed = true;
  const { events } = delivery;
  if (!delivery.batch) {
    const result = await settle(events[0]!, invocation, handler, options);
    if (result.status === 'failed') throw result.error;
    return [result];
  }

  const lanes = new Map<string | number, number[]>();
  events.forEach(
    ({ partitionKey }, index) =>
      lanes.get(partitionKey ?? index)?.push(index) ?? lanes.set(partitionKey ?? index, [index]),
  );
  const results: EventResult<Result>[] = events.map((event) => ({ event, status: 'skipped' }));
  const untaken = lanes.values();
  const work = async (): Promise<void> => {
    for (const lane of untaken) {
      for (const index of lane) {
        const operation = delivery.operationFor(index);
        results[index] = await operation.complete(() => settle(events[index]!, operation, handler, options));
        if (results[index].status === 'failed') break;
      }
    }
  };
  await Promise.all(Array.from({ length: Math.max(1, Math.min(options.concurrency ?? 16, lanes.size)) }, work));
  if (results.some(({ status }) => status === 'failed')) throw new BatchError(results);
  return results;
}

/**
 * Makes a function's handler that runs `handler` once for each event or message, in that event's own trace, with
 * retries. It is `handleEvents()` without the results.
 * @example app.eventHub('store', { ...hub, cardinality: 'many', retry: HOLD_CHECKPOINT, handler: eachEvent(store, { deadLetter }) })
 */
export function eachEvent(handler: EventHandler, options?: HandleOptions): () => Promise<void> {
  return async () => void (await handleEvents(handler, options));
}
