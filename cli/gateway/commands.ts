import { command, type Command } from '../command';
import {
  CORRECTION,
  DRY_RUN,
  EVENT_FILTER,
  GATEWAY_FLAGS,
  HOST_FLAGS,
  LETTER_FILTER,
  LIST_FLAGS,
  REPLAYED,
} from './flags';

const events = () => import('../commands/events.js');
const letters = () => import('../commands/letters.js');

const COMMANDS: Record<string, Command> = {
  events: command({
    flags: {
      ...EVENT_FILTER,
      status: { takes: 'status', about: 'Only events that are accepted, routed, dead-lettered or stored' },
      ...LIST_FLAGS,
      ...GATEWAY_FLAGS,
    },
    about: "List a gateway's events, the newest first",
    run: async (_, flags) => (await events()).list(flags),
  }),
  'events show': command({
    arguments: '<id>',
    flags: {
      source: { takes: 'source', about: 'Choose by source, where several events have this id' },
      follow: { about: 'Wait until it is stored, or exit with 1 once it is a dead letter' },
      ...GATEWAY_FLAGS,
    },
    about: 'Print an event, with its hops, data and dead letters',
    run: async ([id], flags) => (await events()).show(id!, flags),
  }),
  'events replay': command({
    arguments: '<subscriber>',
    flags: {
      ...EVENT_FILTER,
      ...DRY_RUN,
      cursor: { takes: 'cursor', about: 'Go on from where a run was cut off, with the cursor that it printed' },
      ...GATEWAY_FLAGS,
    },
    about: 'Send stored events again, to one subscriber',
    run: async ([subscriber], flags) => (await events()).replay(subscriber!, flags),
  }),
  letters: command({
    flags: { ...LETTER_FILTER, ...REPLAYED, ...LIST_FLAGS, ...GATEWAY_FLAGS },
    about: "List a gateway's dead letters, the newest first",
    run: async (_, flags) => (await letters()).list(flags),
  }),
  'letters count': command({
    flags: { ...LETTER_FILTER, ...REPLAYED, ...GATEWAY_FLAGS },
    about: 'Count dead letters by reason',
    run: async (_, flags) => (await letters()).countByReason(flags),
  }),
  'letters show': command({
    arguments: '<id>',
    flags: GATEWAY_FLAGS,
    about: 'Print a dead letter, with its event',
    run: async ([id], flags) => (await letters()).show(id!, flags),
  }),
  'letters replay': command({
    arguments: '[id]',
    flags: { ...LETTER_FILTER, ...DRY_RUN, ...CORRECTION, ...GATEWAY_FLAGS },
    about: 'Replay the dead letters that match, or one, which may be corrected',
    run: async ([id], flags) => (await letters()).replay(id, flags),
  }),
  'letters discard': command({
    arguments: '[id]',
    flags: {
      ...LETTER_FILTER,
      all: { about: 'Discard every open letter, where no id or filter is given' },
      ...DRY_RUN,
      ...GATEWAY_FLAGS,
    },
    about: 'Delete the dead letters that match, or one',
    run: async ([id], flags) => (await letters()).discard(id, flags),
  }),
};

/** A filter that was silently dropped would replay or discard the wrong things. */
const OPERATING = Object.entries(COMMANDS).map(([name, one]) => [name, { ...one, refusesRepeats: true }] as const);

/** The commands that run and operate a gateway. */
export const GATEWAY_COMMANDS: Record<string, Command> = {
  gateway: command({
    flags: HOST_FLAGS,
    about: "Run tracehop's own event gateway in the same way",
    run: async (_, flags) => (await import('../commands/serve.js')).gateway(flags),
  }),
  ...Object.fromEntries(OPERATING),
  smoke: command({
    arguments: '<url>',
    flags: {
      key: { takes: 'key', about: 'A client key' },
      token: { takes: 'token', about: 'A bearer token' },
      timeout: { takes: 'seconds', about: 'How long to wait for the event to be stored. Default: 120' },
    },
    about: 'Send an event to a gateway and follow it to "stored"',
    run: async ([url], flags) => (await import('../commands/smoke.js')).smoke(url!, flags),
  }),
  key: command({
    arguments: '<name>',
    flags: {
      tenant: { takes: 'tenant', about: 'The tenant whose events the client sends and sees. Default: "default"' },
      role: { takes: 'role', about: 'user or admin. Dead letters and replays take admin. Default: user' },
    },
    about: 'Make a client key for the gateway',
    run: async ([name], flags) => (await import('../commands/key.js')).key(name!, flags),
  }),
};
