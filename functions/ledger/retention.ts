import { ignoreStatuses } from 'tracehop/storage';
import { inParallel } from '../gateway/in-parallel';
import { inFlight, stored, type Entry } from './entry';
import { dropStored } from './in-flight';
import { payloadPath, payloads } from './payloads';
import { readEntry } from './read';
import { datetime, deleteRows, pagesOf, type Key } from './tables';
import { timeKey } from './time-index';
import { entryKey, removeFromTimeline, timeline, timelineKey } from './timeline';

/** A day of Event Grid's retries, seven in the hub, and one to spare. */
const LONGEST_FLIGHT_MS = 9 * 86_400_000;
const CLOCK_SKEW_MS = 1000;

async function* until<Page>(signal: AbortSignal, pages: AsyncIterable<Page>): AsyncGenerator<Page> {
  if (signal.aborted) return;
  for await (const page of pages) {
    if (signal.aborted) return;
    yield page;
  }
}

/** A payload that was used after its event was stored belongs to a resend, which may still be in flight. */
async function deletePayload(entry: Entry): Promise<void> {
  if (!entry.payload) return;
  const conditions = { ifUnmodifiedSince: new Date(entry.storedAt!.getTime() + CLOCK_SKEW_MS) };
  await ignoreStatuses([404, 412], (await payloads()).deleteBlob(payloadPath(entry, entry.payload), { conditions }));
}

/** This comes first: a row left in `inflight` would bring an event back once its row in `ledger` had gone. */
async function sweepInFlight(before: Date, signal: AbortSignal): Promise<number> {
  let deleted = 0;
  const select = ['publishFailed', 'waiting', 'movedAt', 'deadAt'];
  for await (const { rows } of until(signal, pagesOf<Entry>(inFlight, { select }))) {
    const unpublished = (await dropStored(rows)).filter(
      ({ publishFailed, waiting, movedAt, deadAt }) => publishFailed && !waiting && !deadAt && movedAt! < before,
    );
    await inParallel(unpublished, async ({ partitionKey, rowKey, etag }) =>
      ignoreStatuses([404, 412], (await inFlight()).deleteEntity(partitionKey, rowKey, { etag })),
    );
    deleted += unpublished.length;
  }
  return deleted;
}

async function sweepStored(before: Date, signal: AbortSignal): Promise<number> {
  let deleted = 0;
  const query = {
    filter: `storedAt lt ${datetime(before)}`,
    select: ['sortKey', 'firstSeenAt', 'storedAt', 'payload'],
  };
  for await (const { rows } of until(signal, pagesOf<Entry>(stored, query))) {
    await deleteRows(stored, rows);
    await removeFromTimeline(rows);
    await inParallel(rows, deletePayload);
    deleted += rows.length;
  }
  return deleted;
}

/** Deletes the timeline rows and payloads that belong to no entry, once no event in flight can need them. */
async function sweepLeftovers(retainedFrom: Date, signal: AbortSignal): Promise<void> {
  const before = new Date(Math.min(retainedFrom.getTime(), Date.now() - LONGEST_FLIGHT_MS));
  for await (const { rows } of until(
    signal,
    pagesOf<Key>(timeline, { filter: `RowKey gt '${timeKey(before)}:'`, select: [] }),
  )) {
    const entries = await inParallel(rows, (row) => readEntry(entryKey(row)));
    await deleteRows(
      timeline,
      rows.filter(({ rowKey }, index) => !entries[index] || timelineKey(entries[index]).rowKey !== rowKey),
    );
  }
  const blobs = await payloads();
  for await (const { name, properties } of until(signal, blobs.listBlobsFlat())) {
    if (properties.lastModified >= before) continue;
    const [partitionKey = '', rowKey = '', payload] = name.split('/');
    if ((await readEntry({ partitionKey, rowKey }))?.payload === payload) continue;
    await ignoreStatuses([404, 412], blobs.deleteBlob(name, { conditions: { ifUnmodifiedSince: before } }));
  }
}

/** Deletes old entries that were stored or never published, and their payloads. Stuck events and dead letters stay. */
export async function sweepLedger(before: Date, signal: AbortSignal): Promise<number> {
  const deleted = (await sweepInFlight(before, signal)) + (await sweepStored(before, signal));
  await sweepLeftovers(before, signal);
  return deleted;
}
