import type { Terms } from '../../shared/internal/analysis';
import type { Flag, Values } from '../command';
import { SOURCE_FLAGS, type SourceFlags } from '../sources/flags';
import { parseSince } from '../sources/since';

/** The flags that say where an order ends. They win over what the apps declare. */
export const END_FLAGS = {
  'ends-at': {
    takes: 'functions',
    about: "Where an order is done, such as ship,refund. Default: the apps' TRACEHOP_ENDS_AT",
  },
  within: {
    takes: 'time',
    about: "How long an order may take to get there. Default: the apps' TRACEHOP_WITHIN, or 15m",
  },
} satisfies Record<string, Flag>;

/** The flags that look into dead-letter queues, and say where they are beyond what settings and rows tell. */
export const PEEK_FLAGS = {
  peek: { about: 'Also read the dead-letter and poison queues. The next two flags need it' },
  connection: {
    takes: 'setting',
    repeats: true,
    about: "Reach the broker by this setting or address. Default: the trigger's connection",
  },
  queue: {
    takes: 'name',
    repeats: true,
    about: 'Also look in a queue that no row names, such as events/subscriptions/billing',
  },
} satisfies Record<string, Flag>;

export const KEY_FLAGS = {
  key: { takes: 'name', about: 'The business key that tells orders apart. Default: the first' },
} satisfies Record<string, Flag>;

export const REDRIVE_FLAGS = {
  group: { takes: 'id', about: 'Take the orders of a group that stuck lists' },
  yes: { about: 'Send the letters. Default: only show them' },
  json: { about: 'Print the result as JSON' },
  limit: { takes: 'count', about: 'Send at most this many letters. Default: all' },
  rate: { takes: 'per-second', about: 'Send at most this many letters a second. Default: 50' },
  wait: { takes: 'time', about: 'With --yes, wait up to this long, such as 2m, and say which orders recovered' },
  'all-subscribers': { about: 'Send to a topic even if its other subscribers would run twice' },
  expect: {
    takes: 'plan',
    about: 'With --yes, send only if this plan is unchanged. A plan can include letters that were held back',
  },
  bodies: { about: "Print the letters' bodies" },
  save: { takes: 'path', about: 'Write one letter to a file, and leave it in its queue' },
  from: { takes: 'path', about: 'Take a letter that --save wrote. It goes to the local stack only' },
  ...KEY_FLAGS,
  ...PEEK_FLAGS,
  peek: { about: 'Has no effect, as redrive always reads the queues. It lets you pass on the flags of stuck' },
  ...SOURCE_FLAGS,
  ...END_FLAGS,
} satisfies Record<string, Flag>;

export const TRACE_FLAGS = {
  json: { about: 'Print the verdict as JSON' },
  all: { about: 'Show every row and finding. Default: what fits a screen' },
  check: { about: 'Exit with 1 if the work has stopped, matches only in part, or outlasts --wait' },
  wait: { takes: 'time', about: 'Ask again for up to this long, such as 30s, until the work has completed or stopped' },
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
