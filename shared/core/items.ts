import type { ItemKey } from './contracts';
import { processWide } from './state';

/**
 * Makes a typed key for `operation.get()` and `operation.set()`. Each call makes a different key, even with the same
 * name, so export the key and import it wherever it is needed.
 */
export function itemKey<T>(name: string): ItemKey<T> {
  return { name };
}

/** A key of the library's own, which is the same in every copy of the package. */
export const ownKey = <T>(name: string): ItemKey<T> => processWide(`key:${name}`, () => itemKey<T>(name));
