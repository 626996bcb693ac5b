import type { Middleware } from '../../core/contracts';
import { digest } from '../../rows/encoding/digest';
import { PRINCIPAL } from '../identity/principal';
import { isResponseObject, isStream, toMutableResponse } from '../../transports/http/mutable-response';
import { memoryStore, type Store } from '../storage/store';
import { trackException } from '../../telemetry/track';
import { httpMiddleware } from './middleware';
import { callerKey, restoreSnapshot, takeSnapshot, type Snapshot } from './snapshot';

/** The options of `cacheResponses()`. */
export interface CacheOptions {
  /** How long an answer is served without running the handler. With 0, the default, there are only ETags and 304s. */
  seconds?: number;
  /** Default: this instance's memory, for 1,000 answers. */
  store?: Store;
  /** Request headers that change the answer, besides `Accept`. */
  vary?: readonly string[];
}

/** Caches 200 answers to GET for each tenant, user and set of roles, and answers `If-None-Match`. Put it after authentication. */
export function cacheResponses({ seconds = 0, store = memoryStore(1000), vary = [] }: CacheOptions = {}): Middleware {
  const varied = ['Accept', ...vary];
  return httpMiddleware(async function serveFromCache(request, operation, next) {
    if (request.method !== 'GET') return next();
    const caller = digest(callerKey(operation), ...(operation.get(PRINCIPAL)?.roles ?? []));
    const key = `cache:${digest(caller, request.url, ...varied.map((name) => request.headers.get(name) ?? undefined))}`;
    const found =
      seconds > 0 && !request.headers.get('cache-control')?.includes('no-cache')
        ? await store.get(key).catch(trackException)
        : undefined;
    let snapshot = found && found.expiresAt > Date.now() ? (JSON.parse(found.value) as Snapshot) : undefined;
    if (seconds > 0) operation.annotate('cache', snapshot ? 'hit' : 'miss');

    if (!snapshot) {
      const result = await next();
      const { status, headers, body, cookies } = toMutableResponse(result);
      // A response object always shows a stream, so its type has to say whether it is a document.
      const endless =
        isStream(body) && !(isResponseObject(result) && /[/+]json|html|plain/.test(headers.get('content-type') ?? ''));
      if (
        status !== 200 ||
        endless ||
        cookies?.length ||
        headers.has('set-cookie') ||
        headers.get('cache-control')?.includes('no-store')
      )
        return result;
      [snapshot] = await takeSnapshot(result);
      if (seconds > 0)
        await store.put(key, JSON.stringify(snapshot), Date.now() + seconds * 1000, 'any').catch(trackException);
    }

    const response = restoreSnapshot(snapshot);
    const etag = `"${digest(caller, response.headers.get('content-type') ?? '', snapshot.base64).slice(0, 32)}"`;
    response.headers.set('etag', etag);
    // A browser's cache is shared by everyone who signs in to it, so it must always ask.
    response.headers.set('cache-control', 'private, no-cache');
    response.headers.append('vary', varied.join(', '));
    const known = request.headers
      .get('if-none-match')
      ?.split(',')
      .map((tag) => tag.trim().replace(/^W\//, ''));
    return known?.includes(etag) || known?.includes('*') ? { status: 304, headers: response.headers } : response;
  });
}
