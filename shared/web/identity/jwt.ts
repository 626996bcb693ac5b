import { onFirstUse } from '../../transports/common/connection';
import { ConfigurationError } from '../../rows/errors';
import { HttpError } from '../../transports/common/http-problem';
import { unauthorized, type Authenticator } from './authenticate';

/** Which tokens `jwtBearer()` accepts. */
export interface JwtOptions {
  /** One issuer or several, such as Entra's v1 and v2. `{tenantid}` in one stands for the token's own `tid`. */
  issuer: string | readonly string[];
  audience: string | readonly string[];
  /** Where the signing keys are. They are cached, and fetched again for a key id that is new. */
  jwksUri: string;
  /** Default `RS256`, `PS256` and `ES256`. */
  algorithms?: readonly string[];
  /** Default `tid`. */
  tenantClaim?: string;
  /** The least time between two fetches of the keys. Default 30. */
  keyCooldownSeconds?: number;
}

const CLOCK_SKEW_SECONDS = 60;
const KEYS_UNAVAILABLE = new Set(['ERR_JWKS_TIMEOUT', 'ERR_JWKS_INVALID', 'ERR_JOSE_GENERIC']);

const text = (value: unknown): string | undefined => (typeof value === 'string' && value ? value : undefined);
const invalidToken = (why: string): HttpError =>
  unauthorized(`The bearer token is not valid: ${why}`, 'Bearer error="invalid_token"');

/** Verifies `Authorization: Bearer` tokens. The principal's id is Entra's `oid`, or else `sub`. */
export function jwtBearer({
  issuer,
  audience,
  jwksUri,
  algorithms = ['RS256', 'PS256', 'ES256'],
  tenantClaim = 'tid',
  keyCooldownSeconds = 30,
}: JwtOptions): Authenticator {
  const [issuers, audiences] = [[issuer].flat(), [audience].flat()];
  // An audience left undefined by a missing setting would switch its check off.
  if (![issuers, audiences].every((names) => names.length > 0 && names.every(text)) || !URL.canParse(jwksUri)) {
    throw new ConfigurationError(['jwtBearer() needs an issuer, an audience and a jwksUri that is a URL']);
  }
  const load = onFirstUse(async () => {
    const [{ createRemoteJWKSet }, { jwtVerify }] = await Promise.all([
      import('jose/jwks/remote'),
      import('jose/jwt/verify'),
    ]);
    const keys = createRemoteJWKSet(new URL(jwksUri), { cooldownDuration: keyCooldownSeconds * 1000 });
    const checks = {
      audience: audiences,
      algorithms: [...algorithms],
      clockTolerance: CLOCK_SKEW_SECONDS,
      requiredClaims: ['exp'],
    };
    return async (token: string) => (await jwtVerify(token, keys, checks)).payload;
  });

  return async function verifyBearer(request) {
    const token = /^Bearer(?: +|$)(.*)$/i.exec(request.headers.get('authorization') ?? '')?.[1];
    if (token === undefined) return undefined;
    const claims = await (
      await load()
    )(token).catch((cause: Error & { code?: string }) => {
      if (/^ERR_J/.test(cause.code ?? '') && !KEYS_UNAVAILABLE.has(cause.code!)) throw invalidToken(cause.message);
      throw new HttpError(503, "The token issuer's keys cannot be fetched", { cause, headers: { 'retry-after': '5' } });
    });
    if (!issuers.some((known) => known.replace('{tenantid}', () => text(claims.tid) ?? '{}') === claims.iss))
      throw invalidToken('unexpected "iss" claim value');
    const id = text(claims.oid) ?? text(claims.sub);
    if (!id) throw invalidToken('it names no subject');
    const roles = [claims.roles ?? claims.role ?? []].flat().filter((role) => typeof role === 'string');
    return {
      id,
      tenant: text(claims[tenantClaim]),
      name: text(claims.name ?? claims.preferred_username ?? claims.upn),
      roles,
      scheme: 'jwt',
      claims,
    };
  };
}
