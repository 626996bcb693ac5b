// Brings the index into line with the blobs: after an upgrade, a rollback, or a crash between two writes. It writes only
// what differs, so a run that is cut off has less to do the next time.
import { chunksOf, inParallel } from '../gateway/in-parallel';
import type { Step } from '../gateway/paging';
import type { Entry } from '../ledger/entry';
import { tenantKey } from '../ledger/keys';
import { migrations } from '../ledger/migration';
import { deleteRows, pagesOf, putRows, readRow, type Key } from '../ledger/tables';
import { LEDGER_FORMAT } from '../ledger/timeline';
import { contentsOf } from './examine';
import { takeContents } from './keep';
import { letters, readLetter, toLetter, updateLetter, type Letter } from './letter';
import {
  indexedLetters,
  indexedLettersOf,
  indexLetter,
  letterIndex,
  rowsOf,
  type IndexRow,
  type LetterFilter,
} from './letter-index';

/** So few letters are reconciled by each process before it lists them. */
const FEW = 2000;

const keyText = ({ partitionKey, rowKey }: Key): string => `${partitionKey}/${rowKey}`;

/** Gives the letters that there are. @param folder a tenant's key; default every tenant */
export async function reconcileLetters(folder?: string): Promise<Letter[]> {
  const surplus = new Map<string, IndexRow>();
  const filter = folder && `PartitionKey gt '${folder}-' and PartitionKey lt '${folder}.'`;
  for await (const { rows } of pagesOf<IndexRow>(letterIndex, { filter, select: ['name'] }))
    for (const row of rows) surplus.set(keyText(row), row);

  const all: Letter[] = [];
  const blobs = (await letters()).listBlobsFlat({ prefix: folder && `${folder}/`, includeMetadata: true });
  for await (const { segment } of blobs.byPage()) {
    const page = segment.blobItems.map(({ name, metadata }) => toLetter(name, metadata));
    await putRows(
      letterIndex,
      page.flatMap(rowsOf).filter((row) => !surplus.delete(keyText(row))),
    );
    all.push(...page);
  }
  // The listing may be older than the row, so the blob is asked again.
  await inParallel([...surplus.values()], async (row) => {
    const letter = await readLetter(row.name);
    if (!letter || !rowsOf(letter).map(keyText).includes(keyText(row))) await deleteRows(letterIndex, [row]);
  });
  return all;
}

/** Gives letters of version 0.1 their source, subject and own copy of a large event. Gives whether none is left. */
export async function upgradeLetters(all: readonly Letter[], hasTime: () => boolean): Promise<boolean> {
  let complete = true;
  for (const chunk of chunksOf(
    all.filter(({ parts }) => !parts),
    100,
  )) {
    if (!hasTime()) return false;
    await inParallel(chunk, async ({ name }) => {
      const letter = await readLetter(name);
      if (!letter || letter.parts) return;
      const upgraded = await updateLetter(letter, await takeContents(name, await contentsOf(letter)));
      if (upgraded) await indexLetter(upgraded);
      else complete = false;
    });
  }
  return complete;
}

async function prepare(folder: string): Promise<void> {
  const key = { partitionKey: 'letters', rowKey: folder };
  const last = await readRow<{ count: number }>(migrations, key);
  if (last && last.count > FEW) return;
  const all = await reconcileLetters(folder);
  await putRows(migrations, [{ ...key, format: LEDGER_FORMAT, count: all.length } as Key]);
  const deadline = Date.now() + 3000;
  await upgradeLetters(all, () => Date.now() < deadline);
}

/** Prepares each tenant once, and again after a failure. */
function oncePerTenant(): (tenant: string) => Promise<void> {
  const prepared = new Map<string, Promise<void>>();
  return (tenant) => {
    if (!prepared.has(tenant)) {
      const preparing = prepare(tenantKey(tenant));
      prepared.set(tenant, preparing);
      preparing.catch(() => prepared.delete(tenant));
    }
    return prepared.get(tenant)!;
  };
}

// Apart, so that the first list is whole even where an older instance has written letters since an event was read.
const [beforeListing, beforeLinking] = [oncePerTenant(), oncePerTenant()];

/** A tenant's letters, newest first. @param limit how many the caller means to take */
export async function* listLetters(
  tenant: string,
  filter: LetterFilter,
  cursor?: string,
  limit?: number,
): AsyncGenerator<Step<Letter>> {
  await beforeListing(tenant);
  yield* indexedLetters(tenant, filter, cursor, limit);
}

/** An event's letters, open or replayed, newest first. Only an entry of version 0.1 can have some that are not indexed yet. */
export async function lettersOf(entry: Entry): Promise<Letter[]> {
  if (!entry.sortKey) await beforeLinking(entry.tenant);
  return indexedLettersOf(entry.tenant, entry);
}
