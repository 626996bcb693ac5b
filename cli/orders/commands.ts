import { command, type Command } from '../command';
import { SOURCE_FLAGS } from '../sources/flags';
import { END_FLAGS, PEEK_FLAGS, REDRIVE_FLAGS, TRACE_FLAGS } from './flags';

/** The commands that account for orders. */
export const ORDER_COMMANDS: Record<string, Command> = {
  trace: command({
    arguments: '<id-or-key>',
    flags: TRACE_FLAGS,
    about: 'Say where some work stopped and why, by an order number or other key, an event id or a trace id',
    run: async ([text], flags) => (await import('../commands/trace.js')).trace(text!, flags),
  }),
  stuck: command({
    flags: {
      json: true,
      all: true,
      csv: 'path',
      check: true,
      key: 'name',
      ...PEEK_FLAGS,
      ...END_FLAGS,
      ...SOURCE_FLAGS,
    },
    about: 'Judge every order, and list those that have not completed by cause. --check fails if any has stopped',
    run: async (_, flags) => (await import('../commands/stuck.js')).stuck(flags),
  }),
  redrive: command({
    arguments: '[key…]',
    flags: REDRIVE_FLAGS,
    refusesRepeats: true,
    about: "Show some orders' or a group's dead letters in Service Bus and Storage queues. --yes sends them again",
    run: async (keys, flags) => (await import('../commands/redrive.js')).redrive(keys, flags),
  }),
  view: command({
    arguments: '[text]',
    flags: { ...END_FLAGS, ...SOURCE_FLAGS, port: 'port' },
    about: 'Serve the viewer, read-only, for the data folder, an export or a workspace',
    run: async ([text], flags) => (await import('../commands/view.js')).view(text, flags),
  }),
  monitor: command({
    arguments: '<resource>',
    flags: {
      app: 'name',
      'skip-role': true,
      subscription: 'id',
      email: ['address'],
      'action-group': ['id'],
      disable: ['alert'],
      'dry-run': true,
    },
    about: 'Deploy the workbook and alerts for an Application Insights resource or a workspace',
    run: async ([resource], flags) => (await import('../commands/monitor.js')).monitor(resource!, flags),
  }),
};
