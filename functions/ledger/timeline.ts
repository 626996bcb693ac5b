// The index of events by time. A row is written before its entry and never changed. It counts only while the entry has
// its `sortKey`, so a row that a resend or a crash leaves behind is harmless.
import type { EventAttributes } from 'tracehop/events';
import type { CommonFilter } from '../gateway/filters';
import { sortKeyOf, type Entry } from './entry';
import { allOf, deleteRows, ledgerTable, putRows, quoted, type Key } from './tables';

export const LEDGER_FORMAT = 2;

export const timeline = ledgerTable('timeline');

type Placed = Pick<Entry, 'partitionKey' | 'rowKey' | 'sortKey' | 'firstSeenAt'>;

export const timelineKey = (entry: Placed): Key => ({
  partitionKey: entry.partitionKey.split('-')[0]!,
  rowKey: `${sortKeyOf(entry)}-${entry.rowKey}`,
});

export function entryKey({ partitionKey, rowKey }: Key): Key {
  const own = rowKey.slice(rowKey.indexOf('-') + 1);
  return { partitionKey: `${partitionKey}-${own[0]}`, rowKey: own };
}

/** The columns only narrow a search, and the event has the last word. So they can be short, and plain ASCII. */
const searchable = (text: string): string => text.slice(0, 128).replace(/[^ -}]/g, '?');

export const addToTimeline = (entries: readonly { entry: Placed; attributes: EventAttributes }[]): Promise<void> =>
  putRows(
    timeline,
    entries.map(({ entry, attributes: { type, source, subject = '' } }) => ({
      ...timelineKey(entry),
      format: LEDGER_FORMAT,
      type: searchable(type),
      source: searchable(source),
      subject: searchable(subject),
    })),
  );

export const removeFromTimeline = (entries: readonly Placed[]): Promise<void> =>
  deleteRows(timeline, entries.map(timelineKey));

function patternCondition(column: string, pattern = ''): string {
  const [prefix = '', ...rest] = pattern.split('*').map(searchable);
  if (!prefix) return '';
  return rest.length > 0
    ? `${column} ge ${quoted(prefix)} and ${column} lt ${quoted(`${prefix}~`)}`
    : `${column} eq ${quoted(prefix)}`;
}

/** What storage can check of a filter. */
export const timelineCondition = ({ type, subject, source }: CommonFilter): string =>
  allOf(
    patternCondition('type', type),
    patternCondition('subject', subject),
    source && `source eq ${quoted(searchable(source))}`,
  );
