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

/** A list with one more item. A short one is copied, since a push makes room for 16 more, and most lists stay short. */
export function plus<Item>(list: Item[], item: Item): Item[] {
  if (list.length < 8) return list.length === 0 ? [item] : list.concat([item]);
  list.push(item);
  return list;
}

/** A value for each of some numbered things. With a million of them, it is several times faster and smaller than a map. */
export class Column<Key extends { index: number }, Value> {
  size = 0;
  private readonly values: (Value | undefined)[];

  constructor(length: number) {
    this.values = new Array<Value | undefined>(length).fill(undefined);
  }

  get(key: Key | undefined): Value | undefined {
    return key && this.values[key.index];
  }

  has(key: Key): boolean {
    return this.values[key.index] !== undefined;
  }

  set(key: Key, value: Value): this {
    if (!this.has(key)) this.size++;
    this.values[key.index] = value;
    return this;
  }
}

/** Numbers things in their order. */
export function numbered<Item extends { index: number }>(items: Item[]): Item[] {
  items.forEach((item, index) => (item.index = index));
  return items;
}

/** Gives a function that works out each answer once. Many rows then share one text or list. */
export function remembered<Key, Value>(make: (key: Key) => Value): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => known.get(key) ?? known.set(key, make(key)).get(key)!;
}
