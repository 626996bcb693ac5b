// Replaying or discarding many letters. A dry run names those that match, and a request that gives their ids takes no others.
import { HttpError } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { tenantKey } from '../ledger/keys';
import { indexCursor } from '../ledger/time-index';
import { readLetter, type Letter, type WholeLetter } from '../letters/letter';
import { indexLetter, unindexLetter } from '../letters/letter-index';
import { listLetters } from '../letters/reconcile';
import { bulkAnswer, bulkFields, runBulk, type BulkResult, type Skip } from './bulk';
import { letterFilters, letterId } from './letter-route';
import type { Step } from './paging';

type Action = 'replay' | 'discard';
/** A letter as the index has it, or as little as a request says of it. */
type Listed = Letter | Pick<Letter, 'id' | 'name'>;

/** So many fit in a cursor. */
const MOST_IDS = 500;

export const bulkRequest = z
  .strictObject({
    ...letterFilters,
    ...bulkFields,
    ids: z.array(letterId).max(MOST_IDS).optional().describe('Exactly these letters, as a dry run named them'),
  })
  .refine((given) => !given.ids || !(given.dryRun || Object.keys(letterFilters).some((name) => name in given)), {
    path: ['ids'],
    error: 'it takes no filter and no dry run',
  });

export const letterBulkAnswer = (action: Action): z.ZodType =>
  bulkAnswer(`${action}ed`).extend({
    ids: z.array(letterId).optional().describe('In a dry run, the letters that match'),
    reasons: z.array(z.object({ reason: z.string(), count: z.int() })).optional(),
  });

/** A position among given ids is the id that was taken last. */
function* named(tenant: string, ids: string[], cursor: string | undefined): Generator<Step<Listed>> {
  const distinct = [...new Set(ids)];
  for (const id of distinct.slice(distinct.indexOf(cursor ?? '') + 1))
    yield { item: { id, name: `${tenantKey(tenant)}/${id}` }, cursor: id };
}

function preview(letters: Listed[]): object {
  const counts = new Map<string, number>();
  for (const one of letters) if ('reason' in one) counts.set(one.reason, (counts.get(one.reason) ?? 0) + 1);
  return { ids: letters.map(({ id }) => id), reasons: [...counts].map(([reason, count]) => ({ reason, count })) };
}

/** Works on open letters. One for which `work` throws a 404 or 409 is skipped, with that reason. */
export function forEachLetter(
  action: Action,
  given: z.output<typeof bulkRequest>,
  work: (letter: WholeLetter) => Promise<unknown>,
): Promise<BulkResult> {
  const tenant = currentTenant();
  const closed = (by: Action, reason: string): Skip => ({ reason, ...(by === action && { already: true }) });
  return runBulk<typeof given, Listed>(given, {
    name: `${action} letters`,
    schema: bulkRequest,
    position: z.union([letterId, indexCursor]),
    async *list({ ids, ...request }, cursor) {
      if (ids) yield* named(tenant, ids, cursor);
      else yield* listLetters(tenant, request, cursor, request.dryRun ? undefined : (request.limit ?? 100));
    },
    idOf: ({ id }) => id,
    preview,
    async work(listed) {
      // Work that was cut off may not have told the index.
      const letter = await readLetter(listed.name);
      if (!letter && 'at' in listed) await unindexLetter(listed);
      if (letter?.replayedAt) await indexLetter(letter);
      if (!letter) return closed('discard', 'This letter has been discarded');
      if (letter.replayedAt) return closed('replay', `This letter was replayed at ${letter.replayedAt}`);
      try {
        return void (await work(letter));
      } catch (error) {
        if (error instanceof HttpError && error.status < 500) return { reason: error.message };
        throw error;
      }
    },
  });
}
