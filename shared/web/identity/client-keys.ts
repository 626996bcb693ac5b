import { createHash, randomBytes } from 'node:crypto';
import { unauthorized, type Authenticator } from './authenticate';

/** One client's API key, as `clientKeys()` knows it. */
export interface ClientKey {
  id: string;
  tenant?: string;
  roles: readonly string[];
  /** The key's SHA-256, in hex. The key itself is stored nowhere. */
  sha256: string;
}

const hash = (key: string): string => createHash('sha256').update(key).digest('hex');

/** A new key, and its hash. With 256 random bits there is nothing to guess, so a fast hash is enough. */
export function newClientKey(): { key: string; sha256: string } {
  const key = `thk_${randomBytes(32).toString('base64url')}`;
  return { key, sha256: hash(key) };
}

/** Verifies a key in `X-Api-Key`. Two entries may share an id while a key is being replaced. */
export function clientKeys(keys: readonly ClientKey[], header = 'x-api-key'): Authenticator {
  const byHash = new Map(keys.map((key) => [key.sha256.toLowerCase(), key]));
  return function verifyClientKey(request) {
    const given = request.headers.get(header);
    if (given === null) return undefined;
    const known = byHash.get(hash(given));
    if (!known) throw unauthorized('The client key is not known');
    return { id: known.id, tenant: known.tenant, roles: known.roles, scheme: 'key' };
  };
}
