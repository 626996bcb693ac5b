/** Adds an item to the list under a key. */
export function append<Key, Item>(groups: Map<Key, Item[]>, key: Key, item: Item): void {
  if (!groups.get(key)?.push(item)) groups.set(key, [item]);
}

/** The items under each key, in their order. */
export function groupBy<Key, Item>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) append(groups, keyOf(item), item);
  return groups;
}

/** One key for a map out of several parts. */
export const keyOf = (...parts: (string | undefined)[]): string => parts.join('\0');

/** How many items pass a test, in a list where those that pass come first. */
export function countWhere<Item>(items: readonly Item[], passes: (item: Item) => boolean): number {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (passes(items[middle]!)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The last of them. */
export const lastWhere = <Item>(items: readonly Item[], passes: (item: Item) => boolean): Item | undefined =>
  items[countWhere(items, passes) - 1];

/** Union-find. */
export class DisjointSets<Item> {
  private readonly above = new Map<Item, Item>();

  find(item: Item): Item {
    let top = item;
    for (let next; (next = this.above.get(top)) !== undefined; top = next);
    for (let next; item !== top && (next = this.above.get(item)) !== undefined; item = next) this.above.set(item, top);
    return top;
  }

  /** Gives `false` where the two were in one set already. */
  union(one: Item, other: Item): boolean {
    const [from, to] = [this.find(one), this.find(other)];
    if (from !== to) this.above.set(from, to);
    return from !== to;
  }
}

/** Whether two texts are the same, where both are known. */
export const agree = (one: string | undefined, other: string | undefined): boolean => (one ?? other) === (other ?? one);
