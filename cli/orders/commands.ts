import { command, type Command } from '../command';
import { SOURCE_FLAGS } from '../sources/flags';
import { END_FLAGS, KEY_FLAGS, PEEK_FLAGS, REDRIVE_FLAGS, TRACE_FLAGS } from './flags';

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
      json: { about: 'Print the counts and all groups as JSON' },
      all: { about: 'Show every group. Default: the first 20' },
      csv: { takes: 'path', about: 'Also write a file with a line for each order that has not completed' },
      check: { about: 'Exit with 1 if any order has stopped' },
      ...KEY_FLAGS,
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
    flags: {
      ...END_FLAGS,
      ...SOURCE_FLAGS,
      port: { takes: 'port', about: 'Listen on this port. Default: a free one' },
    },
    about: 'Serve the viewer, read-only, for the data folder, an export or a workspace',
    run: async ([text], flags) => (await import('../commands/view.js')).view(text, flags),
  }),
  monitor: command({
    arguments: '<resource>',
    flags: {
      app: {
        takes: 'name',
        about: 'The function app that calls monitor(). It gets the role to read the rows, and its alerts',
      },
      'skip-role': { about: 'With --app, assign no role' },
      subscription: { takes: 'id', about: "Where to look for a name. Default: the Azure CLI's current subscription" },
      email: {
        takes: 'address',
        repeats: true,
        about: 'Send alerts to this address. Default: they show in the portal only',
      },
      'action-group': {
        takes: 'id',
        repeats: true,
        about: 'Send alerts to the action group with this resource id, up to four',
      },
      disable: { takes: 'alert', repeats: true, about: 'Switch off this alert, such as unhandled' },
      'dry-run': { about: 'Show what would be deployed, and change nothing' },
    },
    about: 'Deploy the workbook and alerts for an Application Insights resource or a workspace',
    run: async ([resource], flags) => (await import('../commands/monitor.js')).monitor(resource!, flags),
  }),
};
