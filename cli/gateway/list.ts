import { setTimeout as sleep } from 'node:timers/promises';
import { compact, splitItems } from '../../shared/internal/helpers';
import type { Gateway } from './client';
import { printJson, readerGone, tell } from './output';

export type Filter = Record<string, string | undefined>;

export interface ListFlags {
  limit?: string;
  follow?: boolean;
  json?: boolean;
}

/** One of the gateway's lists, which come newest first. */
export interface Listing<Item> {
  path: string;
  /** In the plural. */
  noun: string;
  filter: Filter;
  timeOf: (item: Item) => string;
  /** An item is printed again when this changes. */
  keyOf: (item: Item) => string;
  print: (item: Item) => void;
}

interface Entry<Item> {
  item: Item;
  text: string;
}

const PAGE = 1000;
const POLL_MS = 1000;
/** Each poll reads this far back, for items that were listed late or have changed since. */
const OVERLAP_MS = 60_000;

function toLimit(text: string): number {
  if (text === 'all') return Infinity;
  if (!/^[1-9]\d*$/.test(text)) throw new Error(`--limit takes a whole number or "all", not "${text}"`);
  return Number(text);
}

/** Each item of a page as it was written, or undefined for an answer that has no list. */
function itemTexts(page: string): string[] | undefined {
  const member = splitItems(compact(page)).findLast((one) => one.startsWith('"items":['));
  return member === undefined ? undefined : splitItems(member.slice('"items":'.length));
}

/** The items of one page after another. A page can be empty and still have a next. */
async function* pagesOf<Item>(gateway: Gateway, path: string, filter: Filter, limit = PAGE) {
  for (let cursor: string | undefined; ;) {
    const query = { ...filter, limit: String(Math.min(limit, PAGE)), cursor };
    const { body, text, at } = await gateway.call<{ items: Item[]; next?: string; migrating?: true }>(path, { query });
    const texts = itemTexts(text);
    if (!texts) throw new Error(`The answer for ${path} is not a list. Is this a gateway?`);
    if (body.migrating && !cursor) tell('The gateway is still indexing older entries, so this list is not by time.');
    const entries = texts.map((one, i) => ({ item: body.items[i]!, text: one }));
    yield { entries, at, more: Boolean(body.next) };
    if (!(cursor = body.next)) return;
  }
}

async function follow<Item>(
  gateway: Gateway,
  listing: Listing<Item>,
  limit: number,
  show: (entry: Entry<Item>) => void,
) {
  const { path, filter, timeOf, keyOf } = listing;
  if (filter.until) throw new Error('--follow has no end, so it takes no --until');
  const gone = readerGone();
  const read = async (since: string | undefined, most: number) => {
    const all: Entry<Item>[] = [];
    let began: number | undefined;
    for await (const { entries, at } of pagesOf<Item>(gateway, path, { ...filter, since }, most)) {
      began ??= at;
      if (all.push(...entries) >= most) break;
    }
    return { entries: all.slice(0, most).reverse(), began: began! };
  };

  let { entries, began } = await read(filter.since, limit);
  // What the first list left out, by its limit or by --since, stays out.
  const floor = entries[0] ? Date.parse(timeOf(entries[0].item)) : filter.since ? began - POLL_MS : 0;
  tell(`Following ${listing.noun}. Ctrl-C stops.`);
  for (let seen = new Set<string>(); !gone.aborted;) {
    for (const entry of entries) if (!seen.has(keyOf(entry.item))) show(entry);
    seen = new Set(entries.map(({ item }) => keyOf(item)));
    await sleep(POLL_MS);
    ({ entries, began } = await read(new Date(Math.max(floor, began - OVERLAP_MS)).toISOString(), Infinity));
  }
}

/** Prints a list, the newest first. With `follow`, its last items in order of time, and then each new one. */
export async function printList<Item>(gateway: Gateway, listing: Listing<Item>, flags: ListFlags): Promise<void> {
  let left = toLimit(flags.limit ?? (flags.follow ? '10' : '50'));
  const show = ({ item, text }: Entry<Item>): void => (flags.json ? printJson(text) : listing.print(item));
  if (flags.follow) return follow(gateway, listing, left, show);

  const gone = readerGone();
  let shown = 0;
  for await (const { entries, more } of pagesOf<Item>(gateway, listing.path, listing.filter, left)) {
    entries.slice(0, left).forEach(show);
    shown += entries.length;
    if (gone.aborted) return;
    if ((left -= entries.length) < 0 || (left === 0 && more)) return tell('There may be more. Give --limit all.');
  }
  if (shown === 0) tell(`No ${listing.noun} match.`);
}

/** The filter that these flags give. An empty value, as from a variable that is not set, must not mean "all". */
export function filterOf(values: Filter): Filter {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) if (!value!.trim()) throw new Error(`The filter "${name}" is empty`);
  return Object.fromEntries(given);
}
