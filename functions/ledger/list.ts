// A tenant's events, newest first.
import type { ExactEvent } from 'tracehop/events';
import { z } from 'zod';
import { matchesNames, type CommonFilter } from '../gateway/filters';
import { chunksOf, inParallel } from '../gateway/in-parallel';
import type { Step } from '../gateway/paging';
import { eventOf, inFlight, statusOf, stored, type Entry, type Status } from './entry';
import { clearFinished } from './in-flight';
import { ROW_KEY, tenantKey } from './keys';
import { isMigrated } from './migration';
import { findEntries, firstOf, ofTenant, preferStored, readEntry, readStored } from './read';
import { allOf, datetime, FULL_PAGE, pagesOf, type Key } from './tables';
import { indexCursor, readIndex } from './time-index';
import { entryKey, timeline, timelineCondition, timelineKey } from './timeline';

export interface EventFilter extends CommonFilter {
  id?: string;
  status?: Status;
}

export interface Listed {
  entry: Entry;
  event: ExactEvent;
}

export const eventCursor = z.union(
  [indexCursor, z.string().regex(ROW_KEY)],
  'it must be the "next" of an earlier page',
);

/** How many entries are read ahead. */
const READ_AHEAD = 128;

const timeCondition = ({ since, until }: EventFilter): string =>
  allOf(since && `firstSeenAt ge ${datetime(since)}`, until && `firstSeenAt lt ${datetime(until)}`);

/** The entries that rows of the timeline stand for. */
async function* entriesAt(rows: readonly Key[], readAhead: number): AsyncGenerator<Step<Entry>> {
  for (const chunk of chunksOf(rows, Math.min(readAhead, READ_AHEAD))) {
    const entries = await inParallel(chunk, (row) => readEntry(entryKey(row)));
    yield* chunk.map(({ rowKey: cursor }, index) => {
      const entry = entries[index];
      return { item: entry && timelineKey(entry).rowKey === cursor ? entry : undefined, cursor };
    });
  }
}

async function* byTime(
  tenant: string,
  filter: EventFilter,
  cursor: string,
  pageSize: number,
): AsyncGenerator<Step<Entry>> {
  const range = { ...filter, partitionKey: tenantKey(tenant), cursor, condition: timelineCondition(filter), pageSize };
  for await (const page of readIndex(timeline, range)) {
    if (page.cursor) yield { cursor: page.cursor };
    yield* entriesAt(page.rows, pageSize);
  }
}

const newestFirst = (entries: Entry[], cursor: string): Key[] =>
  entries
    .map(timelineKey)
    .filter(({ rowKey }) => rowKey > cursor)
    .sort((a, b) => (a.rowKey < b.rowKey ? -1 : 1));

/** Few events are in flight beside those that are stored, so they are sorted here, and not searched for in the timeline. */
async function inFlightEntries(tenant: string, filter: EventFilter): Promise<Entry[]> {
  await clearFinished('now');
  const select = ['sortKey', 'firstSeenAt', 'routedAt', 'deadAt'];
  const entries: Entry[] = [];
  for await (const { rows } of pagesOf<Entry>(inFlight, {
    filter: allOf(ofTenant(tenant), timeCondition(filter)),
    select,
  }))
    entries.push(...rows.filter((row) => statusOf(row) === filter.status));
  return entries;
}

/** Needs no timeline, and so serves until the migration has filled it. */
async function* byKey(tenant: string, filter: EventFilter, cursor: string): AsyncGenerator<Step<Entry>> {
  for (let after: string | undefined = cursor; after !== undefined;) {
    const condition = allOf(ofTenant(tenant, after), `RowKey gt '${after}'`, timeCondition(filter));
    const open = await firstOf(inFlight, condition, READ_AHEAD);
    const done = await firstOf(stored, condition, READ_AHEAD);
    // Both tables are known only up to the end of the full page that ends first.
    const end: string | undefined = [open, done].flatMap((page) => page[READ_AHEAD - 1]?.rowKey ?? []).sort()[0];
    const current = await inParallel(open, async (entry) => (await readStored(entry)) ?? entry);
    yield* preferStored(current, done)
      .filter(({ rowKey }) => end === undefined || rowKey <= end)
      .sort((a, b) => (a.rowKey < b.rowKey ? -1 : 1))
      .map((item) => ({ item, cursor: item.rowKey }));
    after = end;
  }
}

async function* matching(steps: AsyncIterable<Step<Entry>>, filter: EventFilter): AsyncGenerator<Step<Listed>> {
  const { status, since, until } = filter;
  const wanted = (entry: Entry): boolean =>
    (!status || statusOf(entry) === status) &&
    !(since && entry.firstSeenAt < since) &&
    !(until && entry.firstSeenAt >= until);
  for await (const { item: entry, cursor } of steps) {
    const event = entry && wanted(entry) ? await eventOf(entry) : undefined;
    yield { item: entry && event && matchesNames(filter, event.attributes) ? { entry, event } : undefined, cursor };
  }
}

/** A walk keeps the order that it began in, which its cursor shows. @param limit how many the caller means to take */
export async function listEvents(
  tenant: string,
  filter: EventFilter,
  cursor = '',
  limit = FULL_PAGE,
): Promise<{ steps: AsyncGenerator<Step<Listed>>; migrating?: true }> {
  const { id, source, status } = filter;
  // One more than the limit shows whether there is another page.
  const pageSize = Math.min(limit + 1, FULL_PAGE);
  const among = (entries: Entry[]): AsyncGenerator<Step<Entry>> => entriesAt(newestFirst(entries, cursor), pageSize);
  if (id) return { steps: matching(among(await findEntries(tenant, id, source || undefined, FULL_PAGE)), filter) };
  if (status && status !== 'stored') return { steps: matching(among(await inFlightEntries(tenant, filter)), filter) };
  if (cursor ? ROW_KEY.test(cursor) : !(await isMigrated()))
    return { steps: matching(byKey(tenant, filter, cursor), filter), migrating: true };
  return { steps: matching(byTime(tenant, filter, cursor, pageSize), filter) };
}
