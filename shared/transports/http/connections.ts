import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';

/**
 * `@azure/functions` holds each response until it has sent it, so a weak reference lasts as long as the invocation, even
 * where the caller hung up before that began.
 */
const connections = new Map<string, WeakRef<ServerResponse>>();
const collected = new FinalizationRegistry<string>((id) => connections.delete(id));

/**
 * With HTTP streaming on, the host proxies each request to a server in the worker. `@azure/functions` takes no headers
 * from it, writes to it without back-pressure and never notices a hang-up (`src/http/httpProxy.ts`), so we keep hold of it.
 */
export function trackConnections(): void {
  subscribe('http.server.request.start', (message) => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    const id = request.headers['x-ms-invocation-id'];
    if (typeof id !== 'string') return;
    connections.set(id, new WeakRef(response));
    collected.register(response, id);
  });
}

/** The proxied response of an invocation, with its request as `req`. There is none without streaming. */
export const connectionOf = ({ invocationId }: { invocationId: string }): ServerResponse | undefined =>
  connections.get(invocationId)?.deref();
