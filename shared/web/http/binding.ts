import { ownKey } from '../../core/items';

/** What a route has validated, for body capture to read. The schemas are there even when validation fails. */
export interface Binding {
  schemas: Readonly<Record<string, unknown>>;
  args?: Record<string, unknown>;
}

export const BINDING = ownKey<Binding>('binding');
