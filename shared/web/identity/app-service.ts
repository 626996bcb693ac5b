import { tryCurrentOperation } from '../../core/scope';
import { hasDoubtfulHeaders } from '../../transports/http/true-headers';
import { unauthorized, type Authenticator } from './authenticate';

interface ClientPrincipal {
  name_typ?: string;
  role_typ?: string;
  claims: { typ: string; val: string }[];
}

const MICROSOFT = 'http://schemas.microsoft.com/identity/claims';
const DOUBTFUL =
  'The App Service principal is refused: with HTTP streaming a body can take the place of the headers, and with this ' +
  'version of @azure/functions the true ones could not be restored';

/**
 * Reads the principal that App Service authentication has verified. The platform strips the header from outside requests
 * only while that feature is on, which it shows in `WEBSITE_AUTH_ENABLED`. Anywhere else the header is ignored.
 */
export function appServiceAuthentication(): Authenticator {
  return function readClientPrincipal(request) {
    const header = request.headers.get('x-ms-client-principal');
    if (!header || process.env.WEBSITE_AUTH_ENABLED?.toLowerCase() !== 'true') return undefined;
    const invocation = tryCurrentOperation()?.invocation;
    if (invocation && hasDoubtfulHeaders(invocation)) throw unauthorized(DOUBTFUL);
    try {
      const {
        claims,
        name_typ: nameType,
        role_typ: roleType,
      } = JSON.parse(Buffer.from(header, 'base64').toString()) as ClientPrincipal;
      const all = (...types: (string | undefined)[]): string[] =>
        types.flatMap((type) => claims.filter(({ typ }) => typ === type).map(({ val }) => val));
      const [id] = all(
        `${MICROSOFT}/objectidentifier`,
        'oid',
        'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/nameidentifier',
        'sub',
      );
      if (id)
        return {
          id,
          tenant: all(`${MICROSOFT}/tenantid`, 'tid')[0],
          name: all(nameType, 'name')[0],
          roles: [...new Set(all('roles', roleType))],
          scheme: 'app-service',
        };
    } catch {
      throw unauthorized('The App Service principal cannot be read');
    }
    throw unauthorized('The App Service principal names no subject');
  };
}
