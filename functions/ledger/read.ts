// An entry moves from `inflight` to `ledger`, so every read ends with `ledger`, and cannot miss it on its way.
import { inFlight, stored, type Entry } from './entry';
import { idKey, keyOf, partitionOf, tenantKey } from './keys';
import { pagesOf, readRow, type Key, type Table } from './tables';

export const ofTenant = (tenant: string, fromRowKey = ''): string =>
  `PartitionKey ge '${partitionOf(tenant, fromRowKey)}' and PartitionKey lt '${tenantKey(tenant)}.'`;

export const readStored = (key: Key): Promise<Entry | undefined> => readRow<Entry>(stored, key);
export const readInFlight = (key: Key): Promise<(Entry & { etag: string }) | undefined> =>
  readRow<Entry>(inFlight, key);

/** One call for an event that is stored, as nearly all are. */
export async function readEntry(key: Key): Promise<Entry | undefined> {
  return (await readStored(key)) ?? (await readInFlight(key)) ?? (await readStored(key));
}

/** The first entries that match, in key order. */
export async function firstOf(table: Table, filter: string, most: number): Promise<Entry[]> {
  const entries: Entry[] = [];
  for await (const { rows } of pagesOf<Entry>(table, { filter, pageSize: most }))
    if (entries.push(...rows) >= most) break;
  return entries.slice(0, most);
}

export const preferStored = (open: Entry[], done: Entry[]): Entry[] => [
  ...new Map([...open, ...done].map((entry) => [entry.rowKey, entry])).values(),
];

/** A tenant's events with an id: one for each source. */
export async function findEntries(tenant: string, id: string, source: string | undefined, most = 20): Promise<Entry[]> {
  if (source !== undefined) return [(await readEntry(keyOf(tenant, { id, source }))) ?? []].flat();
  const prefix = idKey(id);
  const filter = `PartitionKey eq '${partitionOf(tenant, prefix)}' and RowKey gt '${prefix}-' and RowKey lt '${prefix}.'`;
  return preferStored(await firstOf(inFlight, filter, most), await firstOf(stored, filter, most));
}
