// Business keys, by which work is joined where no id does so, and kept apart where an id was used twice.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';

/** The values of each key, in the order of a list of names. It is empty where there are none. */
export type Keys = readonly (readonly string[] | undefined)[];

export const NO_KEYS: Keys = [];

/** The names of the business keys on some rows. */
export function keyNamesOf(rows: Iterable<Row>): string[] {
  const lists = new Set<string | undefined>();
  for (const { properties } of rows) lists.add(properties[PROPERTY.keys]);
  return [...new Set([...lists].flatMap((list) => (list ? list.split(',') : [])))].sort();
}

export function mergeKeys(all: readonly Keys[]): Keys {
  const some = all.filter((keys) => keys.length > 0);
  if (some.length < 2) return some[0] ?? NO_KEYS;
  return Array.from(some[0]!, (_, index) => {
    const values = new Set(some.flatMap((keys) => keys[index] ?? []));
    return values.size > 0 ? [...values] : undefined;
  });
}

/** Whether both have some key, and no value of it in common. */
export const contradict = (one: Keys, other: Keys): boolean =>
  one !== other &&
  one.some((values, index) => values && other[index] && !values.some((value) => other[index]!.includes(value)));

/** One text for all the keys, and one for each value. */
export const keysText = (keys: Keys): string => keys.join('\0');
export const keyTexts = (keys: Keys): string[] =>
  keys.flatMap((values, index) => values?.map((value) => `${index}\0${value}`) ?? []);
