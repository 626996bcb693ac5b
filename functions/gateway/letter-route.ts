// What the routes of dead letters share.
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { tenantKey } from '../ledger/keys';
import { indexCursor } from '../ledger/time-index';
import { readLetter, type Letter, type WholeLetter } from '../letters/letter';
import { forAdmins } from './access';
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

/** A letter that has failed anew keeps the marks of its earlier replay, which is not the replay of this failure. */
export const publicLetter = (letter: Letter): z.output<typeof letterSchema> =>
  letterSchema.parse(
    letter.replayedAt ? letter : { ...letter, replayedBy: undefined, replayTraceId: undefined, correctedBy: undefined },
  );

export const oneLetter = {
  params: z.object({ id: letterId }),
  middleware: forAdmins,
  load: ({ params }: { params: { id: string } }): Promise<WholeLetter | undefined> =>
    readLetter(`${tenantKey(currentTenant())}/${params.id}`),
};

export const letterFilters = {
  ...commonFilters,
  eventId: text,
  reason: text.describe('Text that the reason holds, in any letter case'),
  exactReason: text.describe('The whole reason, as the summary gives it'),
  hop: text,
  subscriber: subscriberName.optional().describe('"route" for the gateway\'s own letters'),
};

export const letterQuery = z.strictObject({
  ...letterFilters,
  replayed: z.stringbool().default(false).describe('Takes those that have been replayed instead'),
  cursor: indexCursor.optional(),
});
