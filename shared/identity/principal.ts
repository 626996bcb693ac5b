import { itemKey } from '../core/operation';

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

export const PRINCIPAL = itemKey<Principal>('principal');
