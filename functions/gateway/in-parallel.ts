const AT_ONCE = 16;

/** Maps items a few at a time. After a failure it starts no more, and throws once those under way have ended. */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const failures: unknown[] = [];
  const untaken = items.entries();
  const lane = async (): Promise<void> => {
    for (const [index, item] of untaken) if (failures.length === 0) results[index] = await work(item);
  };
  await Promise.all(
    Array.from({ length: Math.min(AT_ONCE, items.length) }, () =>
      lane().catch((error: unknown) => failures.push(error)),
    ),
  );
  if (failures.length > 0) throw failures[0];
  return results;
}

export const chunksOf = <Item>(items: readonly Item[], size: number): Item[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
