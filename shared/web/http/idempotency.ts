import type { HttpRequest } from '@azure/functions';
import type { Middleware, Operation } from '../../core/contracts';
import { digest } from '../../rows/encoding/digest';
import type { SpanLink } from '../../rows/row';
import type { Store } from '../storage/store';
import { trackException } from '../../telemetry/track';
import { readBytes } from '../../transports/common/http-body';
import { httpMiddleware } from './middleware';
import { HttpError, invalid } from '../../transports/common/http-problem';
import { callerKey, restoreSnapshot, takeSnapshot, type Snapshot } from './snapshot';

/** The options of `idempotency()`. */
export interface IdempotencyOptions {
  store: Store;
  /** How long an answer is replayed. Default one day. */
  ttlSeconds?: number;
  /** How long after a crash the key is free again. A running request keeps renewing it. Default 30. */
  leaseSeconds?: number;
  /** Refuses a request without the header. Default `false`. */
  required?: boolean;
  /** Default 4 MiB. */
  maxBodyBytes?: number;
}

interface Entry {
  fingerprint: string;
  trace: SpanLink;
  /** Absent while the first request runs. */
  response?: Snapshot;
}

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

async function fingerprintOf(request: HttpRequest, maxBytes: number | undefined): Promise<string> {
  const { pathname, search } = new URL(request.url);
  // A binary-mode CloudEvent is mostly headers. Its trace may differ from try to try.
  const attributes = [...request.headers].filter(([name]) => /^ce-(?!trace(?:parent|state)$)/.test(name)).flat();
  return digest(request.method, pathname + search, ...attributes, await readBytes(request, { maxBytes, keep: true }));
}

function replay(operation: Operation, entry: Entry | undefined, fingerprint: string): unknown {
  if (entry) operation.link(entry.trace);
  if (entry && entry.fingerprint !== fingerprint)
    throw new HttpError(422, 'Idempotency-Key: it was already used for another request');
  if (!entry?.response)
    throw new HttpError(409, 'Idempotency-Key: the first request with it is still running', {
      headers: { 'retry-after': '1' },
    });
  operation.annotate('idempotency.replayed', true);
  const response = restoreSnapshot(entry.response);
  response.headers.set('idempotent-replayed', 'true');
  return response;
}

const unavailable = (cause: unknown): never => {
  throw new HttpError(503, 'Idempotency-Key: its store cannot be reached, so nothing was done', {
    cause,
    headers: { 'retry-after': '5' },
  });
};

/**
 * `Idempotency-Key`, by draft-ietf-httpapi-idempotency-key-header. Put it after authentication: keys are scoped to the
 * caller. A request that throws or answers 5xx frees its key, so that a retry runs. Under a known key, the same request
 * gets the first answer with `Idempotent-Replayed: true`, or a 409 while that is running, and another request gets a 422.
 */
export function idempotency({
  store,
  ttlSeconds = 86_400,
  leaseSeconds = 30,
  required,
  maxBodyBytes,
}: IdempotencyOptions): Middleware {
  const leaseEnd = (): number => Date.now() + leaseSeconds * 1000;

  async function runOnce(key: string, entry: Entry, firstEtag: string, next: () => Promise<unknown>): Promise<unknown> {
    let etag = Promise.resolve(firstEtag);
    const renewal = setInterval(
      () => {
        etag = etag.then(
          async (held) =>
            (await store.put(key, JSON.stringify(entry), leaseEnd(), { etag: held }).catch(() => undefined)) ?? held,
        );
      },
      (leaseSeconds * 1000) / 3,
    ).unref();
    let snapshot: Snapshot | undefined;
    try {
      const taken = await takeSnapshot(await next());
      if (taken[0].status < 500) snapshot = taken[0];
      return taken[1];
    } finally {
      clearInterval(renewal);
      const held = await etag;
      const finished = JSON.stringify({ ...entry, response: snapshot });
      // The work is done either way, so a failure here must not change its answer.
      await (
        snapshot ? store.put(key, finished, Date.now() + ttlSeconds * 1000, { etag: held }) : store.delete(key, held)
      ).catch(trackException);
    }
  }

  return httpMiddleware(async function runIdempotently(request, operation, next) {
    const header = request.headers.get('idempotency-key');
    if (SAFE_METHODS.has(request.method) || (header === null && !required)) return next();
    const given = header?.replace(/^"(.*)"$/, '$1') ?? '';
    if (!/^[\x20-\x7e]{1,255}$/.test(given))
      throw invalid([{ field: 'Idempotency-Key', message: 'it must be 1 to 255 ASCII characters' }]);
    operation.annotate('idempotency.key', given);

    const key = `idempotency:${digest(callerKey(operation), given)}`;
    const entry: Entry = {
      fingerprint: await fingerprintOf(request, maxBodyBytes),
      trace: { traceId: operation.traceId, spanId: operation.spanId },
    };
    const claim = (condition: 'absent' | { etag: string }): Promise<string | undefined> =>
      store.put(key, JSON.stringify(entry), leaseEnd(), condition).catch(unavailable);

    let etag = await claim('absent');
    if (!etag) {
      const found = await store.get(key).catch(unavailable);
      const first = found && (JSON.parse(found.value) as Entry);
      // A claim whose answer was lost is sent again by the client library, and then finds itself.
      if (first?.trace.spanId === operation.spanId) etag = found?.etag;
      else if (found && found.expiresAt > Date.now()) return replay(operation, first, entry.fingerprint);
      else etag = await claim(found ? { etag: found.etag } : 'absent');
    }
    return etag ? runOnce(key, entry, etag, next) : replay(operation, undefined, entry.fingerprint);
  });
}
