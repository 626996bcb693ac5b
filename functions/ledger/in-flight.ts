// A row of `inflight` means nothing once `ledger` has its event, so such rows are deleted later, many in one call.
import { inParallel } from '../gateway/in-parallel';
import { inFlight, type Entry } from './entry';
import { ofTenant, readStored } from './read';
import { allOf, datetime, deleteRows, pagesOf, type Key } from './tables';

const CLEAR_AFTER_MS = 5000;
const CLEAR_AT_ROWS = 1000;

const finished = new Map<string, Key>();
let oldestAt = 0;

export function markFinished({ partitionKey, rowKey }: Key): void {
  if (finished.size === 0) oldestAt = Date.now();
  finished.set(partitionKey + rowKey, { partitionKey, rowKey });
}

/** Never throws: what it leaves, as what a killed process leaves, is found by `stuckEntries` or by retention. */
export async function clearFinished(when: 'now' | 'if worthwhile'): Promise<void> {
  if (when !== 'now' && finished.size < CLEAR_AT_ROWS && Date.now() - oldestAt < CLEAR_AFTER_MS) return;
  const keys = [...finished.values()];
  finished.clear();
  await deleteRows(inFlight, keys).catch(() => undefined);
}

/** Deletes the rows among these whose events are stored, and gives the others. */
export async function dropStored<Row extends Key>(rows: readonly Row[]): Promise<Row[]> {
  const found = await inParallel(rows, readStored);
  const done = rows.filter((_row, index) => found[index]);
  for (const { partitionKey, rowKey } of done) finished.delete(partitionKey + rowKey);
  await deleteRows(inFlight, done);
  return rows.filter((_row, index) => !found[index]);
}

/** Events that a broker took and that have not moved for some time, up to a limit. With no tenant, of all tenants. */
export async function stuckEntries(seconds: number, most: number, tenant?: string): Promise<Entry[]> {
  const idleSince = datetime(new Date(Date.now() - seconds * 1000));
  const filter = allOf(tenant !== undefined && ofTenant(tenant), `waiting eq true and movedAt lt ${idleSince}`);
  const stuck: Entry[] = [];
  await clearFinished('now');
  for await (const { rows } of pagesOf<Entry>(inFlight, { filter, pageSize: Math.min(most, 200) }))
    if (stuck.push(...(await dropStored(rows))) >= most) break;
  return stuck.slice(0, most);
}
