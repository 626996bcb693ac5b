// An index by time: rows of one partition whose keys begin with a time counted backwards, so that the newest come first.
import { z } from 'zod';
import { allOf, pagesOf, type Key, type Table } from './tables';

const END_OF_TIME = 9_999_999_999_999;

export const timeKey = (time: Date): string =>
  String(END_OF_TIME - Math.min(Math.max(time.getTime(), 0), END_OF_TIME)).padStart(13, '0');

/** A row key; or, after a page on which nothing matched, the last row key and storage's own token. */
export const indexCursor = z
  .string()
  .regex(/^(?:\d{13}[0-9a-f-]{1,100})?(?:\.[\w-]{1,1000})?$/, 'it must be the "next" of an earlier page')
  .refine((cursor) => !cursor.includes('.') || isToken(tokenOf(cursor)), 'it must be the "next" of an earlier page');

function tokenOf(cursor: string): string | undefined {
  const [, token] = cursor.split('.');
  return token && Buffer.from(token, 'base64url').toString('base64');
}

/** The Tables client takes a token for JSON, and throws where it is not. */
function isToken(token = ''): boolean {
  try {
    return JSON.parse(Buffer.from(token, 'base64').toString()) instanceof Object;
  } catch {
    return false;
  }
}

export interface IndexRange {
  partitionKey: string;
  since?: Date;
  until?: Date;
  cursor?: string;
  /** A filter on other columns, which storage applies while it reads the range. */
  condition?: string;
  pageSize?: number;
}

/** Reads a range of keys, newest first. A row's key is its cursor; a page that is empty has one of its own. */
export async function* readIndex<Row extends object>(
  index: Table,
  { partitionKey, since, until, cursor = '', condition, pageSize }: IndexRange,
): AsyncGenerator<{ rows: (Row & Key)[]; cursor?: string }> {
  let after = cursor.split('.')[0]!;
  // A colon sorts after every digit, and so after all keys of its millisecond.
  const from = [after, until ? `${timeKey(until)}:` : ''].sort()[1]!;
  const filter = allOf(
    `PartitionKey eq '${partitionKey}'`,
    from && `RowKey gt '${from}'`,
    since && `RowKey lt '${timeKey(since)}:'`,
    condition,
  );
  for await (const { rows, token } of pagesOf<Row>(index, { filter, pageSize, token: tokenOf(cursor) })) {
    after = rows.at(-1)?.rowKey ?? after;
    if (rows.length > 0) yield { rows };
    else if (token) yield { rows, cursor: `${after}.${Buffer.from(token, 'base64').toString('base64url')}` };
  }
}
