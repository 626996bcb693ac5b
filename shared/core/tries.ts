import type { InvocationContext } from '@azure/functions';
import type { Next } from '../rows/schema';

/** Which try this is, and what follows a failure, as far as the platform tells. */
export interface Tries {
  /** From 1. */
  attempt?: number;
  /** -1 for no limit. */
  maxAttempts?: number;
  next?: Next;
}

/** @param spent what the platform does after the last try */
export function countTries(attempt: number, maxAttempts: number, spent: Next): Tries {
  return { attempt, maxAttempts, next: maxAttempts < 0 || attempt < maxAttempts ? 'retry' : spent };
}

/** For a trigger whose only further tries are those of the function's retry policy. */
export function triesByPolicy({ retryContext }: InvocationContext): Tries {
  if (!retryContext) return { next: 'drop' };
  const { retryCount, maxRetryCount } = retryContext;
  return countTries(retryCount + 1, maxRetryCount < 0 ? -1 : maxRetryCount + 1, 'drop');
}
