import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { createServer } from 'node:https';
import { gunzipSync } from 'node:zlib';
import { envelopeToRow, explain, type Row, type WireEnvelope } from '../../shared/internal/rows';
import type { Faults } from '../stack/faults';
import { listen, LOOPBACK, readBody, sendError, sendJson } from '../stack/http';

const MAX_ITEM_BYTES = 65_536;

export interface Identity {
  key: string;
  cert: string;
  instrumentationKey: string;
}

/** The exporter speaks only TLS. The certificate is made at the first start, and only the app's process trusts it. */
export async function loadIdentity(path: string): Promise<Identity> {
  if (existsSync(path)) return JSON.parse(readFileSync(path, 'utf8')) as Identity;
  const { newCertificate } = await import('./certificate.js');
  const identity = { ...(await newCertificate()), instrumentationKey: randomUUID() };
  writeFileSync(path, JSON.stringify(identity), { mode: 0o600 });
  return identity;
}

export interface Ingestion {
  connectionString: string;
  /** The uncompressed size of all items taken. */
  bytes: number;
  stop(): void;
}

/** The SDKs send a JSON array or JSON lines, perhaps compressed. */
async function readItems(request: IncomingMessage): Promise<WireEnvelope[]> {
  const body = await readBody(request, 256 * 1024 * 1024);
  const text = (request.headers['content-encoding'] === 'gzip' ? gunzipSync(body) : body).toString();
  return JSON.parse(text.startsWith('[') ? text : `[${text.trim().replaceAll('\n', ',')}]`) as WireEnvelope[];
}

/** Application Insights' `track` endpoint. */
export async function startIngestion(
  { key, cert, instrumentationKey }: Identity,
  faults: Faults,
  keep: (rows: Row[]) => void,
): Promise<Ingestion> {
  async function take(
    request: IncomingMessage,
  ): Promise<{ itemsReceived: number; itemsAccepted: number; errors: object[] }> {
    const items = await readItems(request);
    await faults.admit('ingestion');
    const errors: object[] = [];
    const rows = items.flatMap((item, index) => {
      try {
        const size = Buffer.byteLength(JSON.stringify(item));
        if (size > MAX_ITEM_BYTES) throw new Error(`it is over ${MAX_ITEM_BYTES} bytes`);
        ingestion.bytes += size;
        return envelopeToRow(item);
      } catch (error) {
        errors.push({ index, statusCode: 400, message: explain(error) });
        return [];
      }
    });
    keep(rows);
    return { itemsReceived: items.length, itemsAccepted: rows.length, errors };
  }

  // Without a `ca`, Node parses all of its root certificates, which this server has no use for.
  const server = createServer({ key, cert, ca: [], keepAliveTimeout: 120_000 }, (request, response) => {
    if (!request.url?.includes('/track')) return sendJson(response, 404, {});
    take(request).then(
      (answer) => sendJson(response, answer.errors.length === 0 ? 200 : answer.itemsAccepted > 0 ? 206 : 400, answer),
      (error: unknown) => sendError(response, error),
    );
  });
  const address = `https://${LOOPBACK}:${await listen(server)}/`;
  const ingestion: Ingestion = {
    connectionString: `InstrumentationKey=${instrumentationKey};IngestionEndpoint=${address};LiveEndpoint=${address}`,
    bytes: 0,
    stop: () => server.close().closeAllConnections(),
  };
  return ingestion;
}
