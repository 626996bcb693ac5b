// The index of dead letters: by time, the open ones apart from the replayed, and by event. The blobs have the last word.
import { digest } from 'tracehop/storage';
import { matchesExactly, matchesNames, type CommonFilter } from '../gateway/filters';
import type { Step } from '../gateway/paging';
import { OWN_SUBSCRIPTION } from '../gateway/settings';
import { tenantKey } from '../ledger/keys';
import { deleteRows, FULL_PAGE, ledgerTable, pagesOf, putRows, type Key } from '../ledger/tables';
import { readIndex, timeKey } from '../ledger/time-index';
import { LEDGER_FORMAT } from '../ledger/timeline';
import { asKept, toLetter, toMetadata, type Letter, type Metadata } from './letter';

export const letterIndex = ledgerTable('letters');

export interface IndexRow extends Key {
  format: number;
  /** The blob's name, and its metadata as JSON. */
  name: string;
  metadata: string;
}

/** Of as much of an id as every version has kept in a letter. */
const eventKey = (id: string): string => digest(Buffer.from(id).subarray(0, 256)).slice(0, 32);
const tenantOf = ({ name }: Letter): string => name.split('/')[0]!;

const timeRow = (letter: Letter, replayed: boolean): Key => ({
  partitionKey: `${tenantOf(letter)}-${replayed ? 'replayed' : 'open'}`,
  rowKey: `${timeKey(new Date(letter.at))}-${letter.id}`,
});

const eventRow = (letter: Letter): Key[] =>
  letter.eventId === undefined
    ? []
    : [{ partitionKey: `${tenantOf(letter)}-event`, rowKey: `${eventKey(letter.eventId)}-${letter.id}` }];

export function rowsOf(letter: Letter): IndexRow[] {
  const columns = { format: LEDGER_FORMAT, name: letter.name, metadata: JSON.stringify(toMetadata(letter)) };
  return [...eventRow(letter), timeRow(letter, Boolean(letter.replayedAt))].map((key) => ({ ...key, ...columns }));
}

export const letterOfRow = ({ name, metadata }: IndexRow): Letter => toLetter(name, JSON.parse(metadata) as Metadata);

export async function indexLetter(letter: Letter, { isNew = false } = {}): Promise<void> {
  await putRows(letterIndex, rowsOf(letter));
  if (!isNew) await deleteRows(letterIndex, [timeRow(letter, !letter.replayedAt)]);
}

export const unindexLetter = (letter: Letter): Promise<void> =>
  deleteRows(letterIndex, [timeRow(letter, false), timeRow(letter, true), ...eventRow(letter)]);

export interface LetterFilter extends CommonFilter {
  eventId?: string;
  reason?: string;
  exactReason?: string;
  hop?: string;
  subscriber?: string;
  replayed?: boolean;
}

const matches = (filter: LetterFilter, letter: Letter): boolean =>
  matchesNames(filter, letter) &&
  matchesExactly(filter.eventId && asKept('eventId', filter.eventId), letter.eventId) &&
  matchesExactly(filter.exactReason, letter.reason) &&
  matchesExactly(filter.hop, letter.hop) &&
  matchesExactly(filter.subscriber, letter.subscriber ?? OWN_SUBSCRIPTION) &&
  letter.reason.toLowerCase().includes(filter.reason?.toLowerCase() ?? '');

/** A tenant's letters, newest first. @param limit how many the caller means to take */
export async function* indexedLetters(
  tenant: string,
  filter: LetterFilter,
  cursor?: string,
  limit = FULL_PAGE,
): AsyncGenerator<Step<Letter>> {
  const { since, until, replayed, type, subject, source, eventId, reason, exactReason, hop, subscriber } = filter;
  const searching = [type, subject, source, eventId, reason, exactReason, hop, subscriber].some(Boolean);
  const partitionKey = `${tenantKey(tenant)}-${replayed ? 'replayed' : 'open'}`;
  const pageSize = searching ? FULL_PAGE : Math.min(limit + 1, FULL_PAGE);
  for await (const page of readIndex<IndexRow>(letterIndex, { partitionKey, since, until, cursor, pageSize })) {
    if (page.cursor) yield { cursor: page.cursor };
    for (const row of page.rows) {
      const letter = letterOfRow(row);
      if (matches(filter, letter)) yield { item: letter, cursor: row.rowKey };
    }
    if (page.rows.length > 0) yield { cursor: page.rows.at(-1)!.rowKey };
  }
}

/** The letters of one event, open or replayed, newest first. */
export async function indexedLettersOf(
  tenant: string,
  { id, source }: { id: string; source: string },
): Promise<Letter[]> {
  const prefix = eventKey(id);
  const filter = `PartitionKey eq '${tenantKey(tenant)}-event' and RowKey gt '${prefix}-' and RowKey lt '${prefix}.'`;
  const found: Letter[] = [];
  for await (const { rows } of pagesOf<IndexRow>(letterIndex, { filter }))
    if (found.push(...rows.map(letterOfRow)) >= FULL_PAGE) break;
  return found
    .filter((letter) => letter.source === undefined || letter.source === asKept('source', source))
    .sort((a, b) => b.at.localeCompare(a.at));
}
