import type { ItemKey } from './contracts';
import { processWide } from './state';

/**
 * Makes a key for a typed item of an operation. Each call makes another key, whatever its name, so export the one that
 * you made.
 */
export function itemKey<T>(name: string): ItemKey<T> {
  return { name };
}

/** A key of the library's own, which is the same in every copy of the package. */
export const ownKey = <T>(name: string): ItemKey<T> => processWide(`key:${name}`, () => itemKey<T>(name));
