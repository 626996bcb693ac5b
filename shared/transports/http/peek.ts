import type { IncomingMessage } from 'node:http';

/** The first bytes of a request's body, which stay there for the handler. Fewer, where the body ends or is cut first. */
export function peek(request: IncomingMessage, size: number): Promise<Buffer> {
  return new Promise((resolve) => {
    const attempt = (): void => {
      const bytes = request.read(size) as Buffer | null;
      if (!bytes && !request.destroyed && !request.complete) return;
      request.off('readable', attempt).off('close', attempt);
      if (bytes) request.unshift(bytes);
      resolve(bytes ?? Buffer.alloc(0));
    };
    request.on('readable', attempt).on('close', attempt);
    attempt();
  });
}
