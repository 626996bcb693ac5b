import type { Terms } from '../../shared/internal/analysis';
import type { Flag } from '../command';
import { SOURCE_FLAGS } from '../sources/index';
import { parseSince } from '../sources/since';

/** The flags that say where an order ends. They win over what the apps declare. */
export const END_FLAGS = { 'ends-at': 'functions', within: 'time' } satisfies Record<string, Flag>;

export const TRACE_FLAGS = {
  json: true,
  all: true,
  check: true,
  wait: 'time',
  ...SOURCE_FLAGS,
  ...END_FLAGS,
} satisfies Record<string, Flag>;

export interface EndFlags {
  'ends-at'?: string;
  within?: string;
}

export function termsOf({ 'ends-at': names, within }: EndFlags): Terms {
  const endsAt = names?.split(',').flatMap((name) => name.trim() || []);
  if (endsAt?.length === 0) throw new Error('--ends-at takes the names of functions, such as ship,refund');
  return { endsAt, withinMs: within === undefined ? undefined : parseSince(within, 'within') };
}
