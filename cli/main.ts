#!/usr/bin/env node
import { resolve } from 'node:path';
import { unknownName } from '../shared/internal/helpers';
import { command, describeFlags, errorText, runCommand, usage, type Command } from './command';
import { GATEWAY_COMMANDS } from './gateway/commands';
import { HOST_FLAGS } from './gateway/flags';
import { suggest } from './npm';
import { ORDER_COMMANDS } from './orders/commands';
import { inert, print } from './terminal';

const APP_COMMANDS: Record<string, Command> = {
  dev: command({
    arguments: '[folder…]',
    flags: HOST_FLAGS,
    about:
      'Run Functions apps with local brokers and the trace viewer. PORT chooses the port, and --host func runs them under Core Tools',
    run: async (folders, flags) => (await import('./commands/serve.js')).dev(folders, flags),
  }),
  init: command({
    arguments: '[folder]',
    flags: {
      yes: { about: 'Make the changes without asking. It asks only at a terminal' },
      'dry-run': { about: 'Show the changes, and make none' },
    },
    about: 'Add tracehop to an app: show, then make, the changes that doctor would ask for',
    run: async ([folder = ''], flags) => (await import('./commands/init.js')).init(resolve(folder), flags),
  }),
  doctor: command({
    arguments: '[folder]',
    about: 'Name what will double rows, break traces or lose events',
    run: async ([folder = '']) =>
      (await import('../local/doctor/doctor.js')).doctor(
        resolve(folder),
        (text) => text.split('\n').forEach((line) => print(inert(line))),
        suggest('tracehop init'),
      ),
  }),
};

// Each command loads its own code, so that none waits for the stack's.
const SECTIONS: Record<string, Record<string, Command>> = {
  'Find and recover orders': ORDER_COMMANDS,
  'Set up and run an app': APP_COMMANDS,
  'The event gateway': GATEWAY_COMMANDS,
};
const COMMANDS = Object.fromEntries(Object.values(SECTIONS).flatMap((commands) => Object.entries(commands)));

const familyOf = (name: string): string[] => Object.keys(COMMANDS).filter((one) => one.startsWith(`${name} `));
const summary = (name: string): string => `${usage(name, COMMANDS[name]!)}\n    ${COMMANDS[name]!.about}`;

/** Prints every command under its heading. */
function help(): void {
  for (const [heading, commands] of Object.entries(SECTIONS))
    print([`\n${heading}\n`, ...Object.keys(commands).map(summary)].join('\n'));
  print(`\n"${suggest('tracehop <command> --help')}" explains a command's flags.`);
}

/** Prints a command, its flags, and the commands that begin with its name. */
function helpWith(name: string): void {
  const parts = [[summary(name)], describeFlags(COMMANDS[name]!), familyOf(name).map(summary)];
  print(parts.flatMap((lines) => lines.join('\n') || []).join('\n\n'));
}

async function main([name = 'help', ...args]: string[]): Promise<number | void> {
  // Some commands have two words, such as `letters replay`.
  if (Object.hasOwn(COMMANDS, `${name} ${args[0]}`)) name = `${name} ${args.shift()}`;
  const known = Object.hasOwn(COMMANDS, name);
  if ([name, ...args].some((arg) => arg === '--help' || arg === '-h') || name === 'help')
    return known ? helpWith(name) : help();
  if (!known) throw new Error(unknownName('command', name, Object.keys(COMMANDS)));
  const family = familyOf(name);
  if (family.length > 0 && /^\w/.test(args[0] ?? ''))
    throw new Error(unknownName('command', `${name} ${args[0]}`, family));
  return runCommand(name, COMMANDS[name]!, args);
}

// A reader that has had enough, as `head` does, closes the pipe. What is printed after that goes nowhere.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

main(process.argv.slice(2)).then(
  (code) => void (process.exitCode = code ?? 0),
  (error: unknown) => {
    const text = errorText(error);
    process.stderr.write(`${text.startsWith('tracehop cannot start') ? '' : 'tracehop: '}${text}\n`);
    process.exit(1);
  },
);
