// With HTTP streaming on, `@azure/functions` sends nothing for a handler that throws, returns nothing, or returns what it
// cannot send, and the host goes on waiting for the worker's answer.
import type { ServerResponse } from 'node:http';
import { app, type PostInvocationContext } from '@azure/functions';
import { connectionOf } from './connections';

/** Answers with a bare status, in place of a response that has not begun. */
export function answerWith(connection: ServerResponse, status: number): void {
  for (const name of connection.getHeaderNames()) connection.removeHeader(name);
  connection.writeHead(status).end();
}

function answerIfUnanswered({ invocationContext, error, result }: PostInvocationContext): void {
  const connection = connectionOf(invocationContext);
  if (!connection) return;
  // After the last hook the library needs no turn of the event loop to begin an answer, which it marks with this header.
  setImmediate(() => {
    if (!connection.headersSent && !connection.hasHeader('x-ms-invocation-id'))
      answerWith(connection, error == null && result == null ? 204 : 500);
  });
}

let registered = false;

/** Called at the first streamed request, so that the app's own hooks, which may turn an error into an answer, come first. */
export function answerEveryRequest(): void {
  if (!registered) app.hook.postInvocation(answerIfUnanswered);
  registered = true;
}
