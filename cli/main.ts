#!/usr/bin/env node
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { ConfigurationError, explain } from '../shared/core/errors';
import { unknownName } from '../shared/config/suggest';
import { print } from './terminal';

type Flags = Record<string, string | undefined>;

interface Command {
  /** In brackets where it may be left out. */
  argument?: string;
  flags?: string[];
  about: string;
  /** May give an exit code. */
  run(argument: string, flags: Flags): Promise<number | void>;
}

// Each command loads its own code, so that none waits for the stack's.
const COMMANDS: Record<string, Command> = {
  dev: {
    argument: '[folder]',
    about: 'Run a Functions app with local brokers and the trace viewer',
    run: async (folder) => (await import('./commands/serve.js')).dev(resolve(folder)),
  },
  gateway: {
    about: "Run tracehop's own event gateway in the same way",
    run: async () => (await import('./commands/serve.js')).gateway(),
  },
  trace: {
    argument: '<id>',
    about: 'Print a local trace, by its trace id or an event id',
    run: async (id) => (await import('./commands/trace.js')).trace(process.cwd(), id),
  },
  doctor: {
    argument: '[folder]',
    about: 'Name what will double rows, break traces or lose events',
    run: async (folder) => (await import('../local/doctor/doctor.js')).doctor(resolve(folder), print),
  },
  smoke: {
    argument: '<url>',
    flags: ['key', 'token', 'timeout'],
    about: 'Send an event to a gateway and follow it to "stored"',
    run: async (url, flags) => (await import('./commands/smoke.js')).smoke(url, flags),
  },
  key: {
    argument: '<name>',
    flags: ['tenant', 'role'],
    about: 'Make a client key for the gateway',
    run: async (name, flags) => (await import('./commands/key.js')).key(name, flags),
  },
};

const usage = (name: string, { argument, flags = [] }: Command): string =>
  ['tracehop', name, argument ?? [], flags.map((flag) => `[--${flag} <${flag === 'timeout' ? 'seconds' : flag}>]`)]
    .flat()
    .join(' ');

async function main([name = 'help', ...args]: string[]): Promise<number | void> {
  if ([name, ...args].some((arg) => arg === '--help' || arg === '-h') || name === 'help') {
    return Object.entries(COMMANDS).forEach(([one, command]) => print(`${usage(one, command)}\n    ${command.about}`));
  }
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  if (!command) throw new Error(unknownName('command', name, Object.keys(COMMANDS)));
  const options = Object.fromEntries((command.flags ?? []).map((flag) => [flag, { type: 'string' as const }]));
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (positionals.length > (command.argument ? 1 : 0) || (command.argument?.startsWith('<') && !positionals[0]))
    throw new Error(`usage: ${usage(name, command)}`);
  return command.run(positionals[0] ?? '', values);
}

main(process.argv.slice(2)).then(
  (code) => void (process.exitCode = code ?? 0),
  (error: Error) => {
    const listed = error instanceof ConfigurationError || error.message.startsWith('tracehop cannot start');
    process.stderr.write(`${listed ? error.message : `tracehop: ${explain(error)}`}\n`);
    process.exit(1);
  },
);
