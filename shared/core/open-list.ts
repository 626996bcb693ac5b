/** An item's place in an `OpenList`, which only the list reads and writes. */
export interface Listed<Item> {
  place: Place<Item> | undefined;
}

export interface Place<Item> {
  item: Item | undefined;
  before: Place<Item> | undefined;
  after: Place<Item> | undefined;
}

/**
 * Items that come and go at a high rate, in the order in which they came. A `Set` makes a new table every few deletions,
 * and the discarded ones keep their items through V8's minor collections: 1 KB for each event, until a major one.
 */
export class OpenList<Item extends Listed<Item>> {
  size = 0;
  private last: Place<Item> | undefined;

  add(item: Item): void {
    const place: Place<Item> = (item.place = { item, before: this.last, after: undefined });
    if (this.last) this.last.after = place;
    this.last = place;
    this.size++;
  }

  delete(item: Item): void {
    const { place } = item;
    if (!place) return;
    const { before, after } = place;
    if (before) before.after = after;
    if (after) after.before = before;
    else this.last = before;
    item.place = place.item = place.before = place.after = undefined;
    this.size--;
  }

  /** As with a `Set`, an item that is added on the way is reached, and one that is deleted first is not. */
  *[Symbol.iterator](): Iterator<Item> {
    const reached = new Set<Place<Item>>();
    while (this.last && !reached.has(this.last)) {
      const fresh: Place<Item>[] = [];
      for (let place: Place<Item> | undefined = this.last; place && !reached.has(place); place = place.before)
        fresh.push(place);
      for (const place of fresh.reverse()) {
        reached.add(place);
        if (place.item) yield place.item;
      }
    }
  }
}
