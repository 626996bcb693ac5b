// The storage clients wait for ever on a service that takes a connection and says nothing, or stops halfway through a body.

/** Sends a request, and aborts it once its time is up, with its retries and the reading of a streamed body. */
async function sendWithin<Request extends { abortSignal?: unknown }, Response>(
  timeoutMs: number,
  request: Request,
  send: (request: Request) => Promise<Response>,
): Promise<Response> {
  const limit = new AbortController();
  const abort = (): void => limit.abort();
  const given = request.abortSignal as AbortSignal | undefined;
  if (given?.aborted) abort();
  given?.addEventListener('abort', abort);
  const timer = setTimeout(abort, timeoutMs).unref();
  const end = (): void => {
    clearTimeout(timer);
    given?.removeEventListener('abort', abort);
  };
  request.abortSignal = limit.signal;
  try {
    const response = await send(request);
    const { readableStreamBody } = response as { readableStreamBody?: NodeJS.ReadableStream };
    if (readableStreamBody) readableStreamBody.once('close', end);
    else end();
    return response;
  } catch (cause) {
    end();
    if (!limit.signal.aborted || given?.aborted) throw cause;
    throw Object.assign(new Error(`Storage did not answer within ${timeoutMs} ms`), { name: 'TimeoutError' });
  }
}

interface Sender<Request, Response> {
  sendRequest(request: Request): Promise<Response>;
}

type Abortable = { abortSignal?: unknown };

/** The limit as a policy of the Tables client. */
export const tableTimeLimit = (
  timeoutMs: number,
): {
  name: string;
  sendRequest<Request extends Abortable, Response>(
    request: Request,
    next: (request: Request) => Promise<Response>,
  ): Promise<Response>;
} => ({ name: 'callTimeLimit', sendRequest: (request, next) => sendWithin(timeoutMs, request, next) });

/** The limit as a policy factory of the Blob client. */
export const blobTimeLimit = (
  timeoutMs: number,
): { create<Request extends Abortable, Response>(next: Sender<Request, Response>): Sender<Request, Response> } => ({
  create: (next) => ({ sendRequest: (request) => sendWithin(timeoutMs, request, (sent) => next.sendRequest(sent)) }),
});
