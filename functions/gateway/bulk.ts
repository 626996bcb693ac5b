// Work on everything that matches a filter, a page in each request. The gateway keeps nothing between two requests.
import { currentOperation } from 'tracehop';
import { invalid } from 'tracehop/http';
import { z } from 'zod';
import { openRun, type BulkRequest, type CursorOwner } from './bulk-cursor';
import { limit } from './filters';
import { chunksOf, inParallel } from './in-parallel';
import { takePage, type Step } from './paging';

/** How many items one request counts, where it does nothing else with them. */
export const MOST_COUNTED = 20_000;
const WORK_MS = 20_000;
const CHUNK = 48;

export const bulkFields = {
  dryRun: z.boolean().optional().describe('Only counts what matches'),
  limit: limit.optional().describe('How many to handle in this request; default 100'),
  cursor: z.string().max(32_768).nullish().describe('The "next" of the last answer'),
};

const skip = z.object({
  id: z.string(),
  reason: z.string(),
  already: z.literal(true).optional().describe('It had been done before, perhaps by a try whose answer was lost'),
});

/** Why an item was left alone. */
export type Skip = Omit<z.output<typeof skip>, 'id'>;

export const bulkAnswer = (done: 'replayed' | 'discarded'): z.ZodObject =>
  z.object({
    matched: z.int(),
    [done]: z.int(),
    skipped: z.array(skip),
    next: z.string().nullable(),
  });

export interface BulkJob<Request, Item> extends CursorOwner<Request> {
  list(request: Request, cursor: string | undefined): AsyncIterable<Step<Item>>;
  idOf(item: Item): string;
  work(item: Item, request: Request): Promise<Skip | undefined>;
  /** What a dry run says beside its count. */
  preview?(items: Item[]): object;
}

export interface BulkResult {
  matched: number;
  done: number;
  skipped: z.output<typeof skip>[];
  next: string | null;
}

export async function runBulk<Request extends BulkRequest, Item>(
  given: Request,
  job: BulkJob<Request, Item>,
): Promise<BulkResult> {
  // An unset variable in a script must not come to mean everything.
  const empty = Object.entries(given).filter(([name, value]) => value === '' && name !== 'cursor');
  if (empty.length > 0)
    throw invalid(
      empty.map(([name]) => ({ field: `body.${name}`, message: 'it is empty; leave it out to match all' })),
    );
  const { request, nextAt } = openRun(given, job);
  const most = request.limit ?? (request.dryRun ? MOST_COUNTED : 100);
  const { taken, next } = await takePage(job.list(request, request.cursor ?? undefined), most);
  const result: BulkResult = { matched: 0, done: 0, skipped: [], next: nextAt(next) };
  if (request.dryRun) return { ...result, matched: taken.length, ...job.preview?.(taken.map(({ item }) => item)) };

  const deadline = Date.now() + WORK_MS;
  for (const chunk of chunksOf(taken, CHUNK)) {
    await inParallel(chunk, async ({ item }) => {
      const skipped = await job.work(item, request);
      if (!skipped) result.done++;
      else result.skipped.push({ id: job.idOf(item), ...skipped });
    });
    result.matched += chunk.length;
    const stop = Date.now() > deadline || currentOperation().signal.aborted;
    if (stop && result.matched < taken.length) return { ...result, next: nextAt(chunk.at(-1)!.cursor) };
  }
  return result;
}
