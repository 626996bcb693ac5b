import type { Flag } from '../command';

const flags = <Flags extends Record<string, Flag>>(declared: Flags): Flags => declared;

export const GATEWAY_FLAGS = flags({ url: 'url', key: 'key', token: 'token', json: true });
export const LIST_FLAGS = flags({ limit: 'n', follow: true });

const FILTER = flags({ type: 'pattern', subject: 'pattern', source: 'source', since: 'time', until: 'time' });
export const EVENT_FILTER = flags({ ...FILTER, id: 'id' });
export const LETTER_FILTER = flags({
  ...FILTER,
  reason: 'text',
  'exact-reason': 'text',
  event: 'id',
  hop: 'hop',
  subscriber: 'name',
});
export const CORRECTION = flags({
  data: 'file',
  bytes: 'file',
  'new-id': 'id',
  'new-type': 'type',
  'new-subject': 'subject',
});

/** The values of flags that each take a text. */
export type Texts<Flags> = { [Name in keyof Flags]?: string };
