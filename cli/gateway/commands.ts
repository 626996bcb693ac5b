import { command, type Command } from '../command';
import { CORRECTION, EVENT_FILTER, GATEWAY_FLAGS, LETTER_FILTER, LIST_FLAGS } from './flags';

const events = () => import('../commands/events.js');
const letters = () => import('../commands/letters.js');

const COMMANDS: Record<string, Command> = {
  events: command({
    flags: { ...EVENT_FILTER, status: 'status', ...LIST_FLAGS, ...GATEWAY_FLAGS },
    about: "List a gateway's events, the newest first",
    run: async (_, flags) => (await events()).list(flags),
  }),
  'events show': command({
    arguments: '<id>',
    flags: { source: 'source', follow: true, ...GATEWAY_FLAGS },
    about: 'Print an event, with its hops, data and dead letters',
    run: async ([id], flags) => (await events()).show(id!, flags),
  }),
  'events replay': command({
    arguments: '<subscriber>',
    flags: { ...EVENT_FILTER, 'dry-run': true, cursor: 'cursor', ...GATEWAY_FLAGS },
    about: 'Send stored events again, to one subscriber',
    run: async ([subscriber], flags) => (await events()).replay(subscriber!, flags),
  }),
  letters: command({
    flags: { ...LETTER_FILTER, replayed: true, ...LIST_FLAGS, ...GATEWAY_FLAGS },
    about: "List a gateway's dead letters, the newest first",
    run: async (_, flags) => (await letters()).list(flags),
  }),
  'letters count': command({
    flags: { ...LETTER_FILTER, replayed: true, ...GATEWAY_FLAGS },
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
    flags: { ...LETTER_FILTER, 'dry-run': true, ...CORRECTION, ...GATEWAY_FLAGS },
    about: 'Replay the dead letters that match, or one, which may be corrected',
    run: async ([id], flags) => (await letters()).replay(id, flags),
  }),
  'letters discard': command({
    arguments: '[id]',
    flags: { ...LETTER_FILTER, all: true, 'dry-run': true, ...GATEWAY_FLAGS },
    about: 'Delete the dead letters that match, or one',
    run: async ([id], flags) => (await letters()).discard(id, flags),
  }),
};

/** A filter that was silently dropped would replay or discard the wrong things. */
const OPERATING = Object.entries(COMMANDS).map(([name, one]) => [name, { ...one, refusesRepeats: true }] as const);

/** The commands that run and operate a gateway. */
export const GATEWAY_COMMANDS: Record<string, Command> = {
  gateway: command({
    flags: { host: 'command' },
    about: "Run tracehop's own event gateway in the same way",
    run: async (_, flags) => (await import('../commands/serve.js')).gateway(flags),
  }),
  ...Object.fromEntries(OPERATING),
  smoke: command({
    arguments: '<url>',
    flags: { key: 'key', token: 'token', timeout: 'seconds' },
    about: 'Send an event to a gateway and follow it to "stored"',
    run: async ([url], flags) => (await import('../commands/smoke.js')).smoke(url!, flags),
  }),
  key: command({
    arguments: '<name>',
    flags: { tenant: 'tenant', role: 'role' },
    about: 'Make a client key for the gateway',
    run: async ([name], flags) => (await import('../commands/key.js')).key(name!, flags),
  }),
};
