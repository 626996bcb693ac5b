import type { HttpRequest } from '@azure/functions';
import type { Middleware } from '../../core/contracts';
import type { Principal } from './principal';
import { currentOperation } from '../../core/scope';
import { cookies } from '../http/headers';
import { httpMiddleware } from '../http/middleware';
import { HttpError } from '../../transports/common/http-problem';
import { currentPrincipal } from './authenticate';

/** Says which tenant a request asks for. What it says is never trusted. */
export type TenantSource = (request: HttpRequest, principal: Principal) => string | undefined;

/** The places in which `resolveTenant()` can look for the tenant that a request asks for. */
export const tenantFrom = {
  /** A claim by name, or the principal's own tenant. */
  claim:
    (name?: string): TenantSource =>
    (_request, principal) => {
      const value = name ? principal.claims?.[name] : principal.tenant;
      return typeof value === 'string' ? value : undefined;
    },
  /** A route parameter. */
  route:
    (parameter: string): TenantSource =>
    (request) =>
      request.params[parameter],
  /** The label before a domain: `contoso` in `contoso.example.com`. */
  host:
    (domain: string): TenantSource =>
    (request) => {
      const [label, ...rest] = new URL(request.url).hostname.split('.');
      return rest.join('.') === domain.toLowerCase() ? label : undefined;
    },
  /** A cookie. */
  cookie:
    (name: string): TenantSource =>
    () =>
      cookies()[name],
};

/** The options of `resolveTenant()`. */
export interface TenantOptions {
  /** The first that names a tenant wins. Default: the principal's own. */
  from?: readonly TenantSource[];
  /** Default: it is the principal's own tenant. */
  isMember?: (principal: Principal, tenant: string) => boolean | Promise<boolean>;
}

/** Sets the operation's tenant, once the principal is known to belong to it: 401 without a principal, 403 otherwise. */
export function resolveTenant({
  from = [tenantFrom.claim()],
  isMember = (principal, tenant) => principal.tenant === tenant,
}: TenantOptions = {}): Middleware {
  return httpMiddleware(async function checkTenant(request, operation, next) {
    const principal = currentPrincipal();
    const tenant = from.map((source) => source(request, principal)).find(Boolean);
    if (!tenant) throw new HttpError(403, 'Neither the credential nor the request names a tenant');
    if (!(await isMember(principal, tenant))) throw new HttpError(403, 'The caller does not belong to that tenant');
    enterTenant(tenant);
    return next();
  });
}

/** Sets the tenant of the current operation, for one that your own code has verified. It replaces any that came as baggage. */
export function enterTenant(tenant: string): void {
  const operation = currentOperation();
  operation.actor.tenant = tenant;
  operation.setProperty('tenant', tenant);
}

/** The operation's verified tenant. Throws where none has been set. */
export function currentTenant(): string {
  const { actor, name } = currentOperation();
  if (actor.tenant === undefined)
    throw new Error(`"${name}" has no tenant: add resolveTenant() or call enterTenant() first.`);
  return actor.tenant;
}
