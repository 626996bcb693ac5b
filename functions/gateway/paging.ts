/** A position in a list, from which it can be resumed. One with no item only marks how far a search has come. */
export interface Step<Item> {
  item?: Item;
  cursor: string;
}

/** A search for something rare gives a short page after this long, with a cursor to go on from. */
const SEARCH_MS = 10_000;
/** So does a long page whose items come slowly. */
const PAGE_MS = 30_000;

/** The first items of a list, and the cursor for the rest. @param isFull ends a page before its limit */
export async function takePage<Item>(
  steps: AsyncIterable<Step<Item>>,
  limit: number,
  isFull: () => boolean = () => false,
): Promise<{ taken: Required<Step<Item>>[]; next: string | null }> {
  const began = Date.now();
  const taken: Required<Step<Item>>[] = [];
  let last: string | undefined;
  for await (const { item, cursor } of steps) {
    if (last !== undefined && (taken.length === limit || isFull())) return { taken, next: last };
    if (item !== undefined) taken.push({ item, cursor });
    if (Date.now() - began > (item === undefined ? SEARCH_MS : PAGE_MS)) return { taken, next: cursor };
    last = cursor;
  }
  return { taken, next: null };
}

/**
 * The same list, once it has been read up to its first item. So a stream that cannot begin fails while it can still be
 * answered with a status. A long search is not waited for.
 */
export async function begun<Item>(steps: AsyncGenerator<Step<Item>>): Promise<AsyncGenerator<Step<Item>>> {
  const began = Date.now();
  let first = await steps.next();
  while (!first.done && first.value.item === undefined && Date.now() - began <= SEARCH_MS) first = await steps.next();
  return (async function* () {
    try {
      if (!first.done) yield first.value;
      yield* steps;
    } finally {
      await steps.return(undefined);
    }
  })();
}
