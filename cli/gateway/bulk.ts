import { inert, print } from '../terminal';
import type { Gateway } from './client';
import type { Filter } from './list';
import { count, printJson, progress, tell } from './output';

export interface Bulk {
  path: string;
  /** In the singular. */
  noun: string;
  done: 'replayed' | 'discarded';
  filter: Filter;
  /** Where to begin. */
  cursor?: string;
  /** Given where a dry run names what matches. It sees that set first, and the run takes nothing else. */
  confirm?: (reasons: Map<string, number>) => Promise<boolean>;
  /** What to tell someone whose run ended early, with the cursor of the page that was not finished. */
  resume: (cursor: string | undefined) => string;
}

export interface BulkFlags {
  'dry-run'?: boolean;
  json?: boolean;
}

interface Page {
  matched: number;
  replayed?: number;
  discarded?: number;
  skipped?: { id: string; reason: string; already?: boolean }[];
  /** From a dry run, unless the gateway is of an earlier version. */
  ids?: string[];
  reasons?: { reason: string; count: number }[];
  next?: string | null;
}

const SHOWN_SKIPS = 5;
const IDS_AT_ONCE = 100;

function printSkipped(skipped: NonNullable<Page['skipped']>): void {
  const reasons = new Map<string, { first: string; times: number }>();
  for (const { id, reason } of skipped) {
    const { first = id, times = 0 } = reasons.get(reason) ?? {};
    reasons.set(reason, { first, times: times + 1 });
  }
  for (const [reason, { first, times }] of [...reasons].sort((a, b) => b[1].times - a[1].times).slice(0, SHOWN_SKIPS))
    print(inert(`Skipped ${first}${times > 1 ? ` and ${times - 1} more` : ''}: ${reason}`));
  if (reasons.size > SHOWN_SKIPS)
    print(`…and for ${count(reasons.size - SHOWN_SKIPS, 'more reason')}. --json gives all.`);
}

/** Posts to a bulk route until it has no next page. What a failed try of a request did is counted as done. */
async function* pagesOf(gateway: Gateway, { path, done }: Bulk, fields: object, cursor?: string): AsyncGenerator<Page> {
  do {
    const sent = JSON.stringify({ ...fields, cursor });
    const { body, retried } = await gateway.call<Page>(path, { method: 'POST', body: sent });
    const skipped = body.skipped?.filter(({ already }) => !(already && retried)) ?? [];
    yield { ...body, skipped, [done]: (body[done] ?? 0) + (body.skipped?.length ?? 0) - skipped.length };
    cursor = body.next ?? undefined;
  } while (cursor);
}

/** The requests that take exactly what a dry run finds, and how much that is. None, if the user declines. */
async function choose(gateway: Gateway, bulk: Bulk): Promise<{ requests: object[]; total: number }> {
  const pages: Page[] = [];
  for await (const page of pagesOf(gateway, bulk, { ...bulk.filter, dryRun: true })) pages.push(page);
  const total = pages.reduce((sum, { matched }) => sum + matched, 0);
  if (!pages.every(({ ids }) => ids)) return { requests: [bulk.filter], total };
  const reasons = new Map<string, number>();
  for (const { reason, count } of pages.flatMap((page) => page.reasons ?? []))
    reasons.set(reason, (reasons.get(reason) ?? 0) + count);
  const ids = (await bulk.confirm!(reasons)) ? pages.flatMap((page) => page.ids!) : [];
  const requests = [];
  while (ids.length > 0) requests.push({ ids: ids.splice(0, IDS_AT_ONCE) });
  return { requests, total };
}

/** The exit code is 1 if anything was skipped. */
export async function runBulk(gateway: Gateway, bulk: Bulk, flags: BulkFlags): Promise<number> {
  const { noun, done, filter } = bulk;
  const dryRun = Boolean(flags['dry-run']);
  const chosen = bulk.confirm && !dryRun ? await choose(gateway, bulk) : undefined;
  const total = chosen ? ` of ${chosen.total.toLocaleString('en-US')}` : '';
  const requests = chosen?.requests ?? [filter];
  const skipped: NonNullable<Page['skipped']> = [];
  let [matched, finished, cursor] = [0, 0, bulk.cursor];

  const tellCutOff = (): void => {
    if (!dryRun && (matched > 0 || chosen))
      tell(`Cut off after ${count(finished, noun)}. Some of the next page may be ${done} too. ${bulk.resume(cursor)}`);
  };
  const onInterrupt = (): void => (tellCutOff(), process.exit(130));
  process.once('SIGINT', onInterrupt);
  try {
    for (const request of requests)
      for await (const page of pagesOf(gateway, bulk, { ...request, dryRun }, cursor)) {
        matched += page.matched;
        finished += page[done] ?? 0;
        skipped.push(...(page.skipped ?? []));
        cursor = page.next ?? undefined;
        if (cursor || request !== requests.at(-1))
          progress(dryRun ? `${count(matched, noun)} so far` : `${finished.toLocaleString('en-US')}${total} ${done}`);
      }
  } catch (error) {
    tellCutOff();
    throw error;
  } finally {
    process.off('SIGINT', onInterrupt);
    progress('');
  }

  if (flags.json) printJson(JSON.stringify({ matched, [done]: finished, skipped, dryRun }));
  else {
    printSkipped(skipped);
    print(dryRun ? `${count(matched - skipped.length, noun)} would be ${done}.` : `${count(finished, noun)} ${done}.`);
  }
  return skipped.length > 0 && !dryRun ? 1 : 0;
}
