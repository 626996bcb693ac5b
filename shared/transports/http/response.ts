import type { ServerResponse } from 'node:http';
import type { HttpResponseInit } from '@azure/functions';
import type { MutableResponse, Outcome } from '../../core/contracts';
import type { OpenOperation } from '../../core/operation';
import { connectionOf } from './connections';
import { isStream, toMutableResponse, withBody } from './mutable-response';
import { refusalOf } from './refusal';
import { answerEveryRequest, answerWith } from './unanswered';

/** The library throws these responses' bodies away unread. */
const BODILESS = new Set([204, 205, 304]);
/** What nginx made customary for "the client hung up first". */
const CLIENT_CLOSED = 499;

/** Above the host's limit for a request, so that any upload can be echoed. */
const MAX_UNREAD_BYTES = 256 * 2 ** 20;

const watched = new WeakMap<OpenOperation, ServerResponse>();

export function watchConnection(operation: OpenOperation): void {
  const connection = connectionOf(operation.invocation!);
  if (!connection) return;
  watched.set(operation, connection);
  answerEveryRequest();
  const request = operation.request!;
  // The host uses this connection again, and its next request would wait for ever behind a half-read body.
  connection.once('finish', () => {
    const { body } = request;
    if (!connection.req.complete && body && !body.locked) body.pipeTo(new WritableStream()).catch(() => undefined);
  });
  connection.once('close', () => {
    if (connection.writableEnded) return;
    operation.run(() =>
      operation.abort(Object.assign(new Error('The client hung up'), { name: 'AbortError', status: CLIENT_CLOSED })),
    );
  });
}

/** Ends the operation with its response: now, or when a streamed body ends. Gives the result, or a promise of it. */
export function finishResponse(operation: OpenOperation, result: unknown): unknown {
  if (operation.starting) return runStarting(operation, result);
  const refusal = result == null ? undefined : refusalOf(result);
  if (refusal) operation.fail(refusal);
  const status = result == null ? 204 : refusal ? 500 : Number((result as HttpResponseInit).status ?? 200);
  const { body, jsonBody } = Object(result) as MutableResponse;
  if (refusal || !isStream(body) || jsonBody != null || BODILESS.has(status))
    return operation.end({ status })?.then(() => result) ?? result;
  return withBody(result as object, pace(operation, body, status));
}

async function runStarting(operation: OpenOperation, result: unknown): Promise<unknown> {
  const response = toMutableResponse(result);
  for (const callback of operation.starting ?? []) await callback(response);
  operation.starting = undefined;
  return finishResponse(operation, response);
}

/** The host reads none of an answer until it has sent the whole request, so waiting for it before then is a deadlock. */
const isBackedUp = (connection: ServerResponse): boolean =>
  connection.writableNeedDrain && (connection.req.complete || connection.writableLength > MAX_UNREAD_BYTES);

function drained(connection: ServerResponse): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      connection.off('drain', done).off('close', done);
      resolve();
    };
    connection.on('drain', done).on('close', done);
  });
}

/** Reads the source only as fast as the client takes it, and ends the operation as the stream ends. */
function pace(
  operation: OpenOperation,
  body: AsyncIterable<Uint8Array | string>,
  status: number,
): ReadableStream<Uint8Array> {
  const connection = watched.get(operation);
  const reader = body instanceof ReadableStream ? (body as ReadableStream<Uint8Array>).getReader() : undefined;
  const source = reader ? undefined : body[Symbol.asyncIterator]();
  let output: ReadableStreamDefaultController<Uint8Array>;
  let over = false;

  const end = async (stream: Outcome['stream'], sent = status): Promise<void> => {
    over = true;
    await operation.end({ status: sent, stream });
  };
  const abandon = async (): Promise<void> => {
    if (over) return;
    // Not awaited: a generator that is waiting for something cannot be interrupted.
    void operation.run(async () => (reader ? reader.cancel() : source?.return?.())).catch(() => undefined);
    await end('disconnected');
  };
  const hangUp = (): void => {
    if (!over) void abandon().then(() => output.close());
  };

  async function pull(): Promise<void> {
    try {
      if (connection && isBackedUp(connection)) await drained(connection);
      if (connection?.destroyed) return hangUp();
      const next = await (reader ? reader.read() : source!.next());
      if (over) return;
      if (!next.done) return output.enqueue(typeof next.value === 'string' ? Buffer.from(next.value) : next.value);
      await end('completed');
      output.close();
    } catch (error) {
      if (over) return;
      operation.fail(error);
      await end('failed', connection?.headersSent ? status : 500);
      // A response that merely ended would look whole to the client.
      if (connection?.headersSent) connection.socket?.destroySoon();
      else if (connection) answerWith(connection, 500);
      output.error(error);
    }
  }

  connection?.once('close', hangUp);
  return new ReadableStream(
    { start: (controller) => void (output = controller), pull: () => operation.run(pull), cancel: abandon },
    { highWaterMark: 0 },
  );
}
