// An ingestion endpoint that only counts, so that it takes little of the machine from what is measured.
import { once } from 'node:events';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { loadIdentity } from '../dist/local/ingestion/endpoint.js';
import { folderWith } from '../test/support/basics.mjs';

const KINDS = { request: 'RequestData', dependency: 'RemoteDependencyData', log: 'MessageData' };

const { key, cert, instrumentationKey } = await loadIdentity(join(folderWith(), 'identity.json'));
export const CERTIFICATE = join(folderWith({ 'ca.pem': cert }), 'ca.pem');

function count(bytes, text) {
  let found = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) found++;
  return found;
}

/** `received` counts rows by kind. It takes compressed bodies alone, so a subject that sends any other voids its run. */
export async function startCounter() {
  const received = { request: 0, dependency: 0, log: 0 };
  const server = createServer({ key, cert, keepAliveTimeout: 120_000 }, async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body || request.headers['content-encoding'] !== 'gzip') return response.writeHead(400).end();
    const items = gunzipSync(body);
    for (const kind in KINDS) received[kind] += count(items, `"${KINDS[kind]}"`);
    const rows = count(items, '"baseType"');
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ itemsReceived: rows, itemsAccepted: rows, errors: [] }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = `https://127.0.0.1:${server.address().port}/`;
  return {
    received,
    connectionString: `InstrumentationKey=${instrumentationKey};IngestionEndpoint=${address};LiveEndpoint=${address}`,
    stop: () => server.close().closeAllConnections(),
  };
}
