import type { HttpRequest } from '@azure/functions';
import type { Middleware, Operation } from '../../core/contracts';
import { itemKey } from '../../core/items';
import { PRINCIPAL, type Principal } from './principal';
import { currentOperation, tryCurrentOperation } from '../../core/scope';
import { httpMiddleware } from '../http/middleware';
import { answeringRefusals, HttpError } from '../../transports/common/http-problem';

/** Gives `undefined` where a request has no credential of its kind, and throws where it has a bad one. */
export type Authenticator = (request: HttpRequest) => Principal | undefined | Promise<Principal | undefined>;

export function unauthorized(detail: string, challenge = 'Bearer'): HttpError {
  return new HttpError(401, detail, { headers: { 'www-authenticate': challenge } });
}

/** Makes a verified principal the operation's own. */
export function signIn(operation: Operation, principal: Principal): void {
  operation.set(PRINCIPAL, principal);
  operation.actor.userId = principal.id;
}

/** The verified caller, or `undefined` for an anonymous one. */
export const tryCurrentPrincipal = (): Principal | undefined => tryCurrentOperation()?.get(PRINCIPAL);

/** The verified caller. Throws a 401 for an anonymous one. */
export function currentPrincipal(): Principal {
  const principal = currentOperation().get(PRINCIPAL);
  if (!principal) throw unauthorized('This needs a credential, and the request has none');
  return principal;
}

/** Finds the caller by the first authenticator that knows the request's credential. No credential passes as anonymous; a bad one is a 401. */
export function authenticate(...authenticators: Authenticator[]): Middleware {
  return httpMiddleware(async function authenticateCaller(request, operation, next) {
    for (const authenticator of authenticators) {
      const principal = operation.get(PRINCIPAL) ?? (await authenticator(request));
      if (!principal) continue;
      signIn(operation, principal);
      operation.annotate('auth.scheme', principal.scheme);
      break;
    }
    return next();
  });
}

/** Decides whether a verified caller may go on. See `authorize()`. */
export type Policy = (principal: Principal, operation: Operation) => boolean | Promise<boolean>;

/**
 * Admits callers that a policy allows: 401 for an anonymous one, 403 for any other.
 * @param needs finishes the sentence "This needs …"
 * @example authorize('membership of the team', (user, { request }) => teams.has(request!.params.team, user.id))
 */
export function authorize(needs: string, policy: Policy): Middleware {
  return function authorizeCaller(operation, next) {
    return answeringRefusals(operation, async () => {
      if (!(await policy(currentPrincipal(), operation))) throw new HttpError(403, `This needs ${needs}`);
      return next();
    });
  };
}

/** Admits callers that hold any of these roles; with none named, any caller who is not anonymous. */
export function requireRole(...roles: string[]): Middleware {
  return authorize(
    `the role ${roles.join(' or ')}`,
    (principal) => roles.length === 0 || roles.some((role) => principal.roles.includes(role)),
  );
}

/** Gives an accessor for the app's own user. The mapping runs once in an operation, when first asked for. */
export function appUser<User>(map: (principal: Principal) => User | Promise<User>): () => Promise<User> {
  const USER = itemKey<Promise<User>>('user');
  return async () => {
    const operation = currentOperation();
    if (!operation.get(USER)) operation.set(USER, Promise.resolve(map(currentPrincipal())));
    return operation.get(USER)!;
  };
}
