// The gateway's dead-letter routes, which `tracehop letters` uses too. The stack signs the page in as its local admin.
import { queryOf } from './address';
import { call, Refusal, request } from './server';

const PAGE_SIZE = 50;
const IDS_AT_ONCE = 100;

export type Filter = Record<string, string>;

export interface Letter {
  id: string;
  eventId?: string;
  subject?: string;
  type?: string;
  hop: string;
  subscriber?: string;
  reason: string;
  traceId: string;
  at: string;
  replayedAt?: string;
  replayTraceId?: string;
}

/** A letter with the bytes that arrived, the event that they make, and the one that was replayed in its place. */
export type WholeLetter = Letter & {
  base64: string;
  event?: object;
  corrected?: object;
  fault?: string;
  errors?: { field: string; message: string }[];
};

export interface Page<Item> {
  items: Item[];
  next?: string | null;
}

export interface Reason {
  reason: string;
  count: number;
}

/** What a bulk run has done so far. */
export interface Run {
  done: number;
  skipped: { id: string; reason: string }[];
}

export type Action = 'replay' | 'discard';

async function read<Answer>(path: string): Promise<Answer> {
  return call<Answer>(path).catch((error: unknown) => {
    if (!(error instanceof Refusal) || ![401, 403, 404].includes(error.status)) throw error;
    throw new Refusal(
      `This view needs the gateway, with the local user on. It answered: ${error.message}`,
      error.status,
    );
  });
}

/** One full page, which the gateway may give in several short ones. */
export async function readLetters(filter: Filter, cursor: string): Promise<Page<Letter>> {
  const items: Letter[] = [];
  let next: string | null | undefined = cursor;
  do {
    const query = queryOf({ ...filter, limit: String(PAGE_SIZE - items.length), cursor: next });
    const page: Page<Letter> = await read(`/api/dead-letters${query}`);
    items.push(...page.items);
    next = page.next;
  } while (next && items.length < PAGE_SIZE);
  return { items, next };
}

/** How many letters have each reason, the commonest first. */
export async function readReasons(filter: Filter): Promise<Page<Reason>> {
  const counts = new Map<string, number>();
  let cursor: string | undefined;
  do {
    const page: { reasons: Reason[]; next?: string | null } = await read(
      `/api/dead-letters/summary${queryOf({ ...filter, cursor })}`,
    );
    for (const { reason, count } of page.reasons) counts.set(reason, (counts.get(reason) ?? 0) + count);
    cursor = page.next ?? undefined;
  } while (cursor);
  return { items: [...counts].map(([reason, count]) => ({ reason, count })).sort((a, b) => b.count - a.count) };
}

const pathOf = (id: string): string => `/api/dead-letters/${encodeURIComponent(id)}`;

/** Keeps a number's own digits, where the browser can. */
function exactly(_name: string, value: unknown, context?: { source?: string }): unknown {
  const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };
  return typeof value === 'number' && context?.source && rawJSON ? rawJSON(context.source) : value;
}

export const readLetter = async (id: string): Promise<WholeLetter> =>
  JSON.parse(await request(pathOf(id)), exactly) as WholeLetter;

export const replayLetter = (id: string): Promise<{ traceId: string }> =>
  call(`${pathOf(id)}/replay`, { method: 'POST' });

export const discardLetter = (id: string): Promise<unknown> => call(pathOf(id), { method: 'DELETE' });

interface Step {
  matched: number;
  replayed?: number;
  discarded?: number;
  skipped: Run['skipped'];
  ids?: string[];
  next?: string | null;
}

async function* stepsOf(action: Action, fields: object): AsyncGenerator<Step> {
  let cursor: string | undefined;
  do {
    const step: Step = await call(`/api/dead-letters/${action}`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ ...fields, cursor }),
    });
    yield step;
    cursor = step.next ?? undefined;
  } while (cursor);
}

/** The ids of the letters that match, from a dry run. */
export async function matching(action: Action, filter: Filter, report: (count: number) => void): Promise<string[]> {
  let ids: string[] = [];
  for await (const step of stepsOf(action, { ...filter, dryRun: true })) report((ids = ids.concat(step.ids!)).length);
  return ids;
}

/** Replays or discards exactly these letters, a page at a time, and reports after each. */
export async function runOn(action: Action, ids: readonly string[], report: (run: Run) => void): Promise<Run> {
  const run: Run = { done: 0, skipped: [] };
  for (let from = 0; from < ids.length; from += IDS_AT_ONCE)
    for await (const step of stepsOf(action, { ids: ids.slice(from, from + IDS_AT_ONCE) })) {
      run.done += step.replayed ?? step.discarded ?? 0;
      run.skipped.push(...step.skipped);
      report(run);
    }
  return run;
}
