// A queue message has no room for marks, and its bytes stay as they are, so a row of our own says who sent it again.
import { connectionPart, isLoopback, readConnection, toEnvelope } from '../../shared/internal/letters';
import { EVENT, PROPERTY, toProperties, type Row } from '../../shared/internal/rows';
import type { Entry } from './record';

/** Resolves with whether Application Insights took the row. */
export async function announce(
  { letter, by, at, of, traceId, copy }: Entry,
  connectionString?: string,
): Promise<boolean> {
  const { instrumentationKey, url } = readConnection(connectionString);
  if (!instrumentationKey) return false;
  const properties = toProperties({
    [PROPERTY.messageId]: copy,
    [PROPERTY.resentBy]: by,
    [PROPERTY.resentAt]: new Date(at),
    [PROPERTY.replayOf]: of,
    [PROPERTY.letterId]: letter,
  });
  const row: Row = { kind: 'event', name: EVENT.resent, time: at, traceId, role: 'tracehop', properties };
  // This process does not trust the local stack's certificate.
  const plain = isLoopback(connectionPart(connectionString!, 'IngestionEndpoint') ?? '');
  return fetch(plain ? url.replace('https:', 'http:') : url, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: `[${toEnvelope(row, instrumentationKey)}]`,
    signal: AbortSignal.timeout(10_000),
  })
    .then(async (response) => (await response.arrayBuffer(), response.status === 200))
    .catch(() => false);
}
