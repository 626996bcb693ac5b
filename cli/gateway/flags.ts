import type { Flag } from '../command';

const flags = <Flags extends Record<string, Flag>>(declared: Flags): Flags => declared;

/** For `gateway` and `dev`. */
export const HOST_FLAGS = flags({
  host: {
    takes: 'command',
    about: `"func" for Core Tools, or a command such as "my-host --port {port}". Default: tracehop's own host`,
  },
});

export const GATEWAY_FLAGS = flags({
  url: { takes: 'url', about: "The gateway's address. Default: TRACEHOP_GATEWAY_URL, or the local stack" },
  key: { takes: 'key', about: 'A client key. Default: TRACEHOP_GATEWAY_KEY' },
  token: { takes: 'token', about: 'A bearer token. Default: TRACEHOP_GATEWAY_TOKEN' },
  json: { about: 'Print JSON, with each item of a list on its own line' },
});
export const LIST_FLAGS = flags({
  limit: { takes: 'n', about: 'List this many, or "all". Default: 50, or 10 with --follow' },
  follow: { about: 'List the latest in order of time, and then each new one' },
});
export const DRY_RUN = flags({ 'dry-run': { about: 'Count what matches, and change nothing' } });
export const REPLAYED = flags({ replayed: { about: 'Take the letters that were replayed. Default: the open ones' } });

const FILTER = flags({
  type: { takes: 'pattern', about: 'Only this event type, in which * stands for any text' },
  subject: { takes: 'pattern', about: 'Only this subject, in which * stands for any text' },
  source: { takes: 'source', about: 'Only this source' },
  since: { takes: 'time', about: 'Only from this time: an age such as 2d, or an ISO date or time' },
  until: { takes: 'time', about: 'Only before this time, in the same forms' },
});
export const EVENT_FILTER = flags({ ...FILTER, id: { takes: 'id', about: 'Only events with this id' } });
export const LETTER_FILTER = flags({
  ...FILTER,
  reason: { takes: 'text', about: 'Only letters whose reason holds this text, in any letter case' },
  'exact-reason': { takes: 'text', about: 'Only letters with exactly this reason' },
  event: { takes: 'id', about: 'Only the letters of the event with this id' },
  hop: { takes: 'hop', about: 'Only letters made at this hop: a function, or "Event Grid"' },
  subscriber: { takes: 'name', about: "Only this subscriber's letters" },
});
export const CORRECTION = flags({
  data: { takes: 'file', about: "Replace one letter's data with this JSON. - reads standard input" },
  bytes: { takes: 'file', about: "Replace one letter's data with these bytes. - reads standard input" },
  'new-id': { takes: 'id', about: "Replace the id of one letter's event" },
  'new-type': { takes: 'type', about: "Replace the type of one letter's event" },
  'new-subject': { takes: 'subject', about: "Replace the subject of one letter's event" },
});

/** The values of flags that each take a text. */
export type Texts<Flags> = { [Name in keyof Flags]?: string };
