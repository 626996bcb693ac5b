import type { Terms } from '../../shared/internal/analysis';
import type { Flag, Values } from '../command';
import { SOURCE_FLAGS, type SourceFlags } from '../sources/flags';
import { parseSince } from '../sources/since';

/** The flags that say where an order ends. They win over what the apps declare. */
export const END_FLAGS = { 'ends-at': 'functions', within: 'time' } satisfies Record<string, Flag>;

/** The flags that look into dead-letter queues, and say where they are beyond what settings and rows tell. */
export const PEEK_FLAGS = { peek: true, connection: ['setting'], queue: ['name'] } satisfies Record<string, Flag>;

export const REDRIVE_FLAGS = {
  group: 'id',
  yes: true,
  json: true,
  limit: 'count',
  rate: 'per-second',
  wait: 'time',
  'all-subscribers': true,
  expect: 'plan',
  bodies: true,
  save: 'path',
  from: 'path',
  key: 'name',
  // It always peeks. The flag is taken so that those of `stuck` can be passed on.
  ...PEEK_FLAGS,
  ...SOURCE_FLAGS,
  ...END_FLAGS,
} satisfies Record<string, Flag>;

export const TRACE_FLAGS = {
  json: true,
  all: true,
  check: true,
  wait: 'time',
  ...PEEK_FLAGS,
  ...SOURCE_FLAGS,
  ...END_FLAGS,
} satisfies Record<string, Flag>;

export interface EndFlags {
  'ends-at'?: string;
  within?: string;
}

export interface BrokerFlags {
  connection?: string[];
  queue?: string[];
}

export interface PeekFlags extends BrokerFlags, SourceFlags {
  peek?: boolean;
}

export type RedriveFlags = Values<typeof REDRIVE_FLAGS>;

export function termsOf({ 'ends-at': names, within }: EndFlags): Terms {
  const endsAt = names?.split(',').flatMap((name) => name.trim() || []);
  if (endsAt?.length === 0) throw new Error('--ends-at takes the names of functions, such as ship,refund');
  return { endsAt, withinMs: within === undefined ? undefined : parseSince(within, 'within') };
}
