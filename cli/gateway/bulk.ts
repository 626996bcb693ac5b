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
  /** Whether a dry run is cheap enough to learn the total from. */
  countFirst?: boolean;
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
  skipped?: { id: string; reason: string }[];
  next?: string | null;
}

const SHOWN_SKIPS = 5;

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

/** Posts to a bulk route until it has no next page. The exit code is 1 if anything was skipped. */
export async function runBulk(gateway: Gateway, bulk: Bulk, flags: BulkFlags): Promise<number> {
  const { path, noun, done, filter } = bulk;
  const dryRun = Boolean(flags['dry-run']);
  const post = async (fields: object): Promise<Page> =>
    (await gateway.call<Page>(path, { method: 'POST', body: JSON.stringify({ ...filter, ...fields }) })).body;

  const ahead = bulk.countFirst && !dryRun ? await post({ dryRun: true }) : undefined;
  const total = ahead ? ` of ${ahead.next ? 'over ' : ''}${ahead.matched.toLocaleString('en-US')}` : '';
  const skipped: NonNullable<Page['skipped']> = [];
  let [matched, finished, cursor] = [0, 0, bulk.cursor];

  const tellCutOff = (): void => {
    if (!dryRun && (matched > 0 || ahead)) tell(`Cut off after ${count(finished, noun)}. ${bulk.resume(cursor)}`);
  };
  const onInterrupt = (): void => (tellCutOff(), process.exit(130));
  process.once('SIGINT', onInterrupt);
  try {
    do {
      const page = await post({ dryRun, cursor });
      matched += page.matched;
      finished += page[done] ?? 0;
      skipped.push(...(page.skipped ?? []));
      cursor = page.next ?? undefined;
      if (cursor)
        progress(dryRun ? `${count(matched, noun)} so far` : `${finished.toLocaleString('en-US')}${total} ${done}`);
    } while (cursor);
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
