import { parseDuration } from '../../shared/internal/rows';

/** The value of a flag that takes a length of time, in milliseconds. */
export function parseSince(text: string, flag = 'since'): number {
  const ms = parseDuration(text);
  if (ms === undefined) throw new Error(`--${flag} takes a length of time such as 30m, 6h or 2d, not "${text}"`);
  return ms;
}
