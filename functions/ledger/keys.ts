import { digest } from 'tracehop/storage';
import type { Key } from './tables';

/** Keys are digests, as ids may hold characters that keys may not. */
export const tenantKey = (tenant: string): string => digest(tenant).slice(0, 32);
export const idKey = (id: string): string => digest(id).slice(0, 32);
export const ROW_KEY = /^[0-9a-f]{32}-[0-9a-f]{32}$/;

/** A tenant has 16 partitions, chosen by the row key's first digit, so its rows are in row key order across them. */
export const partitionOf = (tenant: string, rowKey: string): string => `${tenantKey(tenant)}-${rowKey.slice(0, 1)}`;

export function keyOf(tenant: string, { id, source }: { id: string; source: string }): Key {
  const rowKey = `${idKey(id)}-${idKey(source)}`;
  return { partitionKey: partitionOf(tenant, rowKey), rowKey };
}
