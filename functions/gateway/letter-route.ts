// What the routes of dead letters share.
import { HttpError } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { tenantKey } from '../ledger/keys';
import { indexCursor } from '../ledger/time-index';
import { readLetter, type Letter, type WholeLetter } from '../letters/letter';
import { unindexLetter } from '../letters/letter-index';
import { listLetters } from '../letters/reconcile';
import { forAdmins } from './access';
import { bulkFields, runBulk, type BulkResult } from './bulk';
import { commonFilters, text } from './filters';
import { subscriberName } from './settings';

export const letterId = z.string().regex(/^[0-9a-f]{32}$/, "it must be a dead letter's id, which is not its event's");

export const letterSchema = z.object({
  id: letterId,
  eventId: z.string().optional(),
  source: z.string().optional(),
  type: z.string().optional(),
  subject: z.string().optional(),
  subscriber: z.string().optional().describe('Whom Event Grid gave up on, unless that was the gateway'),
  hop: z.string(),
  reason: z.string(),
  traceId: z.string(),
  arrivedAt: z.iso.datetime(),
  at: z.iso.datetime(),
  replayedAt: z.iso.datetime().optional(),
  replayedBy: z.string().optional(),
  replayTraceId: z.string().optional(),
  correctedBy: z.string().optional(),
});

export const oneLetter = {
  params: z.object({ id: letterId }),
  middleware: forAdmins,
  load: ({ params }: { params: { id: string } }): Promise<WholeLetter | undefined> =>
    readLetter(`${tenantKey(currentTenant())}/${params.id}`),
};

const letterFilters = {
  ...commonFilters,
  eventId: text,
  reason: text.describe('Text that the reason holds, in any letter case'),
  hop: text,
  subscriber: subscriberName.optional().describe('"route" for the gateway\'s own letters'),
};

export const letterQuery = z.strictObject({
  ...letterFilters,
  replayed: z.stringbool().default(false).describe('Takes those that have been replayed instead'),
  cursor: indexCursor.optional(),
});

export const bulkRequest = z.strictObject({ ...letterFilters, ...bulkFields });

/** Works on the open letters that match. One for which `work` throws a 404 or 409 is skipped, with that reason. */
export function forEachLetter(
  action: 'replay' | 'discard',
  given: z.output<typeof bulkRequest>,
  work: (letter: WholeLetter) => Promise<unknown>,
): Promise<BulkResult> {
  const tenant = currentTenant();
  return runBulk<typeof given, Letter>(given, {
    name: `${action} letters`,
    schema: bulkRequest,
    position: indexCursor,
    list: (request, cursor) =>
      listLetters(tenant, request, cursor, request.dryRun ? undefined : (request.limit ?? 100)),
    idOf: ({ id }) => id,
    async work(listed) {
      const letter = await readLetter(listed.name);
      if (!letter) return unindexLetter(listed).then(() => 'This letter has been discarded');
      try {
        return void (await work(letter));
      } catch (error) {
        if (error instanceof HttpError && error.status < 500) return error.message;
        throw error;
      }
    },
  });
}
