#!/usr/bin/env node
import { resolve } from 'node:path';
import { unknownName } from '../shared/internal/helpers';
import { ConfigurationError, explain } from '../shared/internal/rows';
import { command, runCommand, usage, type Command } from './command';
import { GATEWAY_COMMANDS } from './gateway/commands';
import { SOURCE_FLAGS } from './sources/index';
import { inert, print } from './terminal';

// Each command loads its own code, so that none waits for the stack's.
const COMMANDS: Record<string, Command> = {
  dev: command({
    arguments: '[folder…]',
    flags: { host: 'command' },
    about: 'Run Functions apps with local brokers and the trace viewer. --host func runs them under Core Tools',
    run: async (folders, flags) => (await import('./commands/serve.js')).dev(folders, flags),
  }),
  gateway: command({
    flags: { host: 'command' },
    about: "Run tracehop's own event gateway in the same way",
    run: async (_, flags) => (await import('./commands/serve.js')).gateway(flags),
  }),
  trace: command({
    arguments: '<id-or-key>',
    flags: { json: true, ...SOURCE_FLAGS },
    about: 'Say where some work stopped and why, by an order number or other key, an event id or a trace id',
    run: async ([text], flags) => (await import('./commands/trace.js')).trace(text!, flags),
  }),
  view: command({
    arguments: '[text]',
    flags: { ...SOURCE_FLAGS, port: 'port' },
    about: 'Serve the viewer, read-only, for the data folder, an export or a workspace',
    run: async ([text], flags) => (await import('./commands/view.js')).view(text, flags),
  }),
  init: command({
    arguments: '[folder]',
    flags: { yes: true, 'dry-run': true },
    about: 'Add tracehop to an app: show, then make, the changes that doctor would ask for',
    run: async ([folder = ''], flags) => (await import('./commands/init.js')).init(resolve(folder), flags),
  }),
  doctor: command({
    arguments: '[folder]',
    about: 'Name what will double rows, break traces or lose events',
    run: async ([folder = '']) =>
      (await import('../local/doctor/doctor.js')).doctor(resolve(folder), (text) =>
        text.split('\n').forEach((line) => print(inert(line))),
      ),
  }),
  ...GATEWAY_COMMANDS,
  smoke: command({
    arguments: '<url>',
    flags: { key: 'key', token: 'token', timeout: 'seconds' },
    about: 'Send an event to a gateway and follow it to "stored"',
    run: async ([url], flags) => (await import('./commands/smoke.js')).smoke(url!, flags),
  }),
  monitor: command({
    arguments: '<resource>',
    flags: { subscription: 'id', email: ['address'], 'action-group': ['id'], disable: ['alert'], 'dry-run': true },
    about: 'Deploy the workbook and alerts for an Application Insights resource or a workspace',
    run: async ([resource], flags) => (await import('./commands/monitor.js')).monitor(resource!, flags),
  }),
  key: command({
    arguments: '<name>',
    flags: { tenant: 'tenant', role: 'role' },
    about: 'Make a client key for the gateway',
    run: async ([name], flags) => (await import('./commands/key.js')).key(name!, flags),
  }),
};

async function main([name = 'help', ...args]: string[]): Promise<number | void> {
  // Some commands have two words, such as `letters replay`.
  if (Object.hasOwn(COMMANDS, `${name} ${args[0]}`)) name = `${name} ${args.shift()}`;
  const known = Object.hasOwn(COMMANDS, name);
  if ([name, ...args].some((arg) => arg === '--help' || arg === '-h') || name === 'help') {
    const shown = Object.entries(COMMANDS).filter(([one]) => !known || `${one} `.startsWith(`${name} `));
    return shown.forEach(([one, definition]) => print(`${usage(one, definition)}\n    ${definition.about}`));
  }
  if (!known) throw new Error(unknownName('command', name, Object.keys(COMMANDS)));
  const family = Object.keys(COMMANDS).filter((one) => one.startsWith(`${name} `));
  if (family.length > 0 && /^\w/.test(args[0] ?? ''))
    throw new Error(unknownName('command', `${name} ${args[0]}`, family));
  return runCommand(name, COMMANDS[name]!, args);
}

// A reader that has had enough, as `head` does, closes the pipe. What is printed after that goes nowhere.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

main(process.argv.slice(2)).then(
  (code) => void (process.exitCode = code ?? 0),
  (error: Error) => {
    const listed = error instanceof ConfigurationError || error.message.startsWith('tracehop cannot start');
    process.stderr.write(`${listed ? error.message : `tracehop: ${explain(error).replace(/[^\n]+/g, inert)}`}\n`);
    process.exit(1);
  },
);
