import pLimit from 'p-limit';

const AT_ONCE = 16;

/** Maps items a few at a time. After a failure it starts no more, and throws once those under way have ended. */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const limit = pLimit(AT_ONCE);
  const failures: unknown[] = [];
  const attempt = async (item: Item): Promise<Result | void> =>
    failures.length > 0 ? undefined : work(item).catch((error: unknown) => void failures.push(error));
  const results = await Promise.all(items.map((item) => limit(attempt, item)));
  if (failures.length > 0) throw failures[0];
  return results as Result[];
}

export const chunksOf = <Item>(items: readonly Item[], size: number): Item[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
