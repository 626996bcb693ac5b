import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { listen } from './http';

/** Windows refuses the ports that it has reserved. */
const TAKEN = ['EADDRINUSE', 'EACCES'];

/**
 * A port for another process to listen on, some seconds from now. From 32,768 up, the system could meanwhile give it to
 * whoever asks for any port.
 */
export async function freePort(from = randomInt(20_000, 32_000)): Promise<number> {
  const server = createServer();
  try {
    await listen(server, from);
  } catch (error) {
    if (TAKEN.includes((error as NodeJS.ErrnoException).code ?? '')) return freePort(from + 1);
    throw error;
  }
  await once(server.close(), 'close');
  return from;
}
