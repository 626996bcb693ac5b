import { ownKey } from '../../core/items';

/** A verified caller. */
export interface Principal {
  id: string;
  tenant?: string;
  name?: string;
  roles: readonly string[];
  /** How it was verified: `jwt`, `key`, `app-service` or `assertion`. */
  scheme: string;
  claims?: Readonly<Record<string, unknown>>;
}

export const PRINCIPAL = ownKey<Principal>('principal');
