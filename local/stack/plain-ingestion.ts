import { connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { connect as connectSecurely } from 'node:tls';
import { listen, LOOPBACK } from './http';
import { loopbackPorts } from './app-settings';

/** The first byte of every TLS connection. */
const HANDSHAKE = 0x16;

export interface Endpoint {
  connectionString: string;
  stop(): void;
}

/**
 * Puts ingestion on one port that takes both plain HTTP and TLS. Host and worker read the same connection string: .NET
 * cannot be told to trust a certificate on every system, and Node's exporter turns `http:` into `https:`.
 */
export async function alsoPlain(connectionString: string, cert: string, fixedPort?: number): Promise<Endpoint> {
  const target = { host: LOOPBACK, port: loopbackPorts(connectionString)[0]! };
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('error', () => undefined).once('close', () => sockets.delete(socket)));
    socket.once('data', (first: Buffer) => {
      socket.pause().unshift(first);
      const onward = first[0] === HANDSHAKE ? connect(target) : connectSecurely({ ...target, ca: cert });
      pipeline(socket, onward, socket, () => undefined);
    });
  });
  const port = await listen(server, fixedPort);
  return {
    connectionString: connectionString.replaceAll(`https://${LOOPBACK}:${target.port}`, `http://${LOOPBACK}:${port}`),
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
