import { randomBytes } from 'node:crypto';
import type { Middleware } from '../../core/contracts';
import { digest } from '../../rows/encoding/digest';
import { itemKey } from '../../core/items';
import { PRINCIPAL } from '../identity/principal';
import { currentOperation } from '../../core/scope';
import type { Store } from '../storage/store';
import { cookies } from './headers';
import { httpMiddleware } from './middleware';

/** The options of `cookieSession()`. */
export interface SessionOptions {
  store: Store;
  /** Default `session`. */
  cookie?: string;
  /** A session ends after this long without a request. Default 20 minutes. */
  idleSeconds?: number;
  /** Default `true`. */
  secure?: boolean;
}

/** The session of the current request. */
export interface Session<Data> {
  /** Saved, as JSON, before the response starts. */
  data: Partial<Data>;
  /** Gives the session a new id, as should follow a sign-in. */
  renew(): void;
  destroy(): void;
}

/** What `cookieSession()` returns: middleware that loads and saves the session, and an accessor for handlers. */
export interface Sessions<Data> {
  middleware: Middleware;
  current(): Session<Data>;
}

/** A cookie session. The cookie holds a random id alone; an id that is unknown, or is another user's or tenant's, is never adopted. */
export function cookieSession<Data extends object>({
  store,
  cookie = 'session',
  idleSeconds = 1200,
  secure = true,
}: SessionOptions): Sessions<Data> {
  const SESSION = itemKey<Session<Data>>('session');
  const newId = (): string => randomBytes(32).toString('base64url');

  const middleware = httpMiddleware(async function loadSession(_request, operation, next) {
    const keyOf = (id: string): string => `session:${digest(id, operation.actor.tenant, operation.get(PRINCIPAL)?.id)}`;
    const given = cookies()[cookie];
    const givenKey = given && keyOf(given);
    const stored = givenKey ? await store.get(givenKey) : undefined;
    const found = stored && stored.expiresAt > Date.now() ? stored : undefined;
    let id = found ? given! : newId();
    const session: Session<Data> = {
      data: JSON.parse(found?.value ?? '{}') as Partial<Data>,
      renew: () => void (id = newId()),
      destroy() {
        session.data = {};
        session.renew();
      },
    };
    operation.set(SESSION, session);
    // Telemetry gets a digest: the id itself is a credential.
    if (found) operation.actor.sessionId = digest(id).slice(0, 16);

    operation.onResponseStarting(async (response) => {
      const value = JSON.stringify(session.data);
      const key = keyOf(id);
      const same = found && key === givenKey;
      if (found && !same) await store.delete(givenKey!);
      const attributes = { name: cookie, path: '/', httpOnly: true, secure, sameSite: 'Lax' } as const;
      if (value === '{}' && !same)
        return found && (response.cookies ??= []).push({ ...attributes, value: '', maxAge: 0 });
      // A request that changed nothing must not undo one that did, or bring back a destroyed session.
      await store.put(
        key,
        value,
        Date.now() + idleSeconds * 1000,
        same && value === found.value ? { etag: found.etag } : 'any',
      );
      operation.actor.sessionId = digest(id).slice(0, 16);
      return same || (response.cookies ??= []).push({ ...attributes, value: id });
    });
    return next();
  });

  return {
    middleware,
    current() {
      const session = currentOperation().get(SESSION);
      if (!session) throw new Error("There is no session here: add the session's middleware to this function.");
      return session;
    },
  };
}
