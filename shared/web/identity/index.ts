export type { Principal } from './principal';
export { appServiceAuthentication } from './app-service';
export { AssertionError, assertions, type AssertionOptions, type Assertions, type Sender } from './assertion';
export {
  appUser,
  authenticate,
  authorize,
  currentPrincipal,
  requireRole,
  tryCurrentPrincipal,
  type Authenticator,
  type Policy,
} from './authenticate';
export { clientKeys, newClientKey, type ClientKey } from './client-keys';
export { jwtBearer, type JwtOptions } from './jwt';
export { currentTenant, enterTenant, resolveTenant, tenantFrom, type TenantOptions, type TenantSource } from './tenant';
