// Table Storage as the ledger and its indexes use it.
import type { TransactionAction } from '@azure/data-tables';
import { ignoreStatuses, table } from 'tracehop/storage';
import { inParallel } from '../gateway/in-parallel';
import { storageOptions } from '../gateway/settings';

export interface Key {
  partitionKey: string;
  rowKey: string;
}

export type Table = ReturnType<typeof table>;
export const ledgerTable = (name: string): Table => table(storageOptions('ledger', name));

/** The most rows that one query gives. */
export const FULL_PAGE = 1000;

export const quoted = (value: string): string => `'${value.replaceAll("'", "''")}'`;
export const datetime = (value: Date): string => `datetime'${value.toISOString()}'`;
export const allOf = (...conditions: (string | false | undefined)[]): string =>
  conditions.filter(Boolean).join(' and ');

export async function readRow<Row extends object>(
  from: Table,
  { partitionKey, rowKey }: Key,
): Promise<(Row & { etag: string }) | undefined> {
  return ignoreStatuses([404], (await from()).getEntity<Row>(partitionKey, rowKey));
}

export interface Query {
  filter?: string;
  select?: string[];
  pageSize?: number;
  /** The `token` of an earlier page. */
  token?: string;
}

/** A query's pages, in key order. A page can be empty and still have a token, and so another page behind it. */
export async function* pagesOf<Row extends object>(
  from: Table,
  { filter, select, pageSize = FULL_PAGE, token }: Query,
): AsyncGenerator<{ rows: (Row & Key & { etag: string })[]; token?: string }> {
  const queryOptions = { filter: filter || undefined, select: select && ['PartitionKey', 'RowKey', ...select] };
  const pages = (await from())
    .listEntities<Row>({ queryOptions })
    .byPage({ maxPageSize: pageSize, continuationToken: token });
  for await (const page of pages) yield { rows: page as never, token: page.continuationToken };
}

/** A transaction takes 100 rows of one partition, and 4 MB, in which bytes are base64. */
const MAX_ROWS = 100;
const MAX_BYTES = 3_500_000;

const sizeOf = (row: object): number =>
  Object.values(row).reduce<number>(
    (sum, value) => sum + (value instanceof Uint8Array ? value.length * 1.4 : String(value).length * 3),
    1500,
  );

function intoTransactions<Row extends Key>(rows: readonly Row[]): Row[][] {
  const all: Row[][] = [];
  const open = new Map<string, { rows: Row[]; bytes: number }>();
  for (const row of rows) {
    const size = sizeOf(row);
    let transaction = open.get(row.partitionKey);
    if (!transaction || transaction.rows.length === MAX_ROWS || transaction.bytes + size > MAX_BYTES) {
      open.set(row.partitionKey, (transaction = { rows: [], bytes: 0 }));
      all.push(transaction.rows);
    }
    transaction.rows.push(row);
    transaction.bytes += size;
  }
  return all;
}

/**
 * Writes rows in as few transactions as their partitions allow. A transaction fails as a whole for one row's sake, and
 * its rows then go to `alone`, one by one.
 * @param written told of the rows of each transaction that succeeded
 */
export async function writeRows<Row extends Key>(
  to: Table,
  action: 'create' | 'upsert' | 'delete',
  rows: readonly Row[],
  { alone, written }: { alone: (row: Row) => Promise<unknown>; written?: (rows: Row[]) => void },
): Promise<void> {
  await inParallel(intoTransactions(rows), async (together) => {
    if (together.length > 1) {
      const sent = (await to()).submitTransaction(together.map((row) => [action, row] as unknown as TransactionAction));
      // Azurite answers 500 to a transaction that holds U+2028.
      const answer = await ignoreStatuses([400, 404, 409, 412, 413, 500], sent);
      if (answer?.subResponses.every(({ status }) => status < 300)) return written?.(together);
    }
    for (const row of together) await alone(row);
  });
}

export const putRows = (to: Table, rows: readonly Key[]): Promise<void> =>
  writeRows(to, 'upsert', rows, { alone: async (row) => (await to()).upsertEntity(row) });

export const deleteRows = (from: Table, keys: readonly Key[]): Promise<void> =>
  writeRows(from, 'delete', keys, {
    alone: async ({ partitionKey, rowKey }) => ignoreStatuses([404], (await from()).deleteEntity(partitionKey, rowKey)),
  });
