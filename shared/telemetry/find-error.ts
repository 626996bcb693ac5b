import { readField } from '../rows/bounded-copy';
import { isError } from '../rows/errors';

/** How many values are looked at. A line's error is near its top. */
const MAX_VISITS = 200;
const MAX_KEYS = 2000;

export interface FoundError {
  error: Error;
  /** The keys that lead to it. */
  path: string[];
}

/** Sockets, requests and clients hold old errors, which are not what a line is about. */
function isData(value: unknown): value is object {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return typeof readField(value, 'emit') !== 'function';
}

/** The error nearest to the top of a logged value. */
export function findError(logged: unknown): FoundError | undefined {
  const queue = [{ value: logged, path: [] as string[] }];
  let keysRead = 0;
  for (const { value, path } of queue) {
    if (isError(value)) return { error: value, path };
    if (keysRead > MAX_KEYS || !isData(value)) continue;
    try {
      const keys = Object.keys(Array.isArray(value) ? value.slice(0, MAX_VISITS) : value);
      keysRead += keys.length;
      for (const key of keys.slice(0, MAX_VISITS)) {
        const field: unknown = Object.getOwnPropertyDescriptor(value, key)?.value;
        if (queue.length < MAX_VISITS && typeof field === 'object') queue.push({ value: field, path: [...path, key] });
      }
    } catch {
      continue;
    }
  }
  return undefined;
}
