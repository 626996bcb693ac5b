// Business keys, by which work is joined where no id does so, and kept apart where an id was used twice.
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { keyOf } from './collections';

export type Keys = readonly (readonly [name: string, value: string])[];

/** How many earlier groups an item is compared with, where none has its very keys. This keeps the time linear. */
const LOOK_BACK = 16;

/** The names of the business keys on some rows. */
export const keyNamesOf = (rows: Iterable<Row>): string[] =>
  [...new Set([...rows].flatMap(({ properties }) => properties[PROPERTY.keys]?.split(',') ?? []))].sort();

export const keysOf = ({ properties }: Row, names: readonly string[]): Keys =>
  names.flatMap((name) => (Object.hasOwn(properties, name) ? [[name, properties[name]!] as const] : []));

/** Whether a row has another value for one of the keys. */
export const contradicts = ({ properties }: Row, keys: Keys): boolean =>
  keys.some(([name, value]) => Object.hasOwn(properties, name) && properties[name] !== value);

/** Whether a row has one of the keys, and no other value for any of them. */
export const hasKeys = (row: Row, keys: Keys): boolean =>
  keys.some(([name]) => Object.hasOwn(row.properties, name)) && !contradicts(row, keys);

/** Splits tries that seem to be of one message where their keys say that they are for different orders. */
export function splitByKeys<Item extends { row: Row; keys: Keys }>(items: Item[]): Item[][] {
  if (items.length === 1) return [items];
  const groups: { keys: Keys; items: Item[] }[] = [];
  const exact = new Map<string, (typeof groups)[number]>();
  for (const item of items) {
    const text = keyOf(...item.keys.flat());
    let group = exact.get(text) ?? groups.slice(-LOOK_BACK).findLast(({ keys }) => !contradicts(item.row, keys));
    if (!group) groups.push((group = { keys: [], items: [] }));
    if (item.keys.length > group.keys.length) group.keys = item.keys;
    if (text) exact.set(text, group);
    group.items.push(item);
  }
  return groups.map((group) => group.items);
}
