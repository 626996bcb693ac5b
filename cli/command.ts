import { parseArgs } from 'node:util';
import { unknownName } from '../shared/internal/helpers';
import { describeError, explain } from '../shared/internal/rows';
import { inert } from './terminal';

export interface Flag {
  /** The word that stands for its value in the help. A switch has none. */
  takes?: string;
  repeats?: true;
  /** One line for the help, with the default if there is one. */
  about: string;
}

export type Values<Flags> = {
  [Name in keyof Flags]?: Flags[Name] extends { repeats: true }
    ? string[]
    : Flags[Name] extends { takes: string }
      ? string
      : boolean;
};

export interface Command<Flags extends Record<string, Flag> = Record<string, Flag>> {
  /** Such as `<id> [folder…]`: in square brackets what may be left out, with `…` what may be repeated. */
  arguments?: string;
  flags?: Flags;
  /** Refuses a second value for a flag that takes one. Otherwise the last counts. */
  refusesRepeats?: boolean;
  about: string;
  /** May give an exit code. */
  run(args: string[], flags: Values<Flags>): Promise<number | void>;
}

/** Types `run`'s flags from their declaration. */
export const command = <Flags extends Record<string, Flag>>(definition: Command<Flags>): Command => definition;

const spelling = (name: string, { takes }: Flag): string => `--${name}${takes ? ` <${takes}>` : ''}`;

export function usage(name: string, { arguments: args = '', flags = {} }: Command): string {
  const shown = Object.entries(flags).map(([one, flag]) => `[${spelling(one, flag)}]${flag.repeats ? '…' : ''}`);
  return ['tracehop', name, args, ...shown].filter(Boolean).join(' ');
}

/** A line for each flag, in two columns. */
export function describeFlags({ flags = {} }: Command): string[] {
  const rows = Object.entries(flags).map(
    ([name, flag]) => [`${spelling(name, flag)}${flag.repeats ? '…' : ''}`, flag.about] as const,
  );
  const width = Math.max(...rows.map(([spelt]) => spelt.length));
  return rows.map(([spelt, about]) => `  ${spelt.padEnd(width)}  ${about}`);
}

/** An error for the terminal: a line for it and its causes, and under that whatever more their messages hold. */
export function errorText(error: unknown): string {
  let text = explain(error);
  for (const { message } of describeError(error)) {
    const more = /\n[^]*/.exec(message.trimEnd())?.[0] ?? '';
    if (!text.includes(more)) text += more;
  }
  // Indented, as no part of a message may pass for a line of the command's own.
  return text
    .split(/\r?\n(?: {2})?/)
    .map(inert)
    .join('\n  ');
}

export function runCommand(name: string, definition: Command, args: string[]): Promise<number | void> {
  const options = Object.fromEntries(
    Object.entries(definition.flags ?? {}).map(([flag, { takes, repeats = false }]) => [
      flag,
      { type: takes ? ('string' as const) : ('boolean' as const), multiple: repeats },
    ]),
  );
  const known = [...Object.keys(options), 'help'].map((flag) => `--${flag}`);
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens)
    if (token.kind === 'option' && !known.includes(token.rawName)) {
      const hint = token.rawName.startsWith('--') ? '' : '\nAn argument that begins with a dash goes last, after --';
      throw new Error(`${name}: ${unknownName('flag', token.rawName, known)}${hint}`);
    }
  const { values, positionals, tokens } = parseArgs({ args, options, allowPositionals: true, tokens: true });
  const given = tokens.flatMap((token) => (token.kind === 'option' ? token.name : []));
  const repeated = given.find(
    (flag, i) => options[flag]?.type === 'string' && !options[flag].multiple && given.indexOf(flag) < i,
  );
  if (repeated && definition.refusesRepeats)
    throw new Error(`--${repeated} takes one value, and is given more than once`);
  const declared = definition.arguments?.split(' ') ?? [];
  const missing = declared.some((word, index) => word.startsWith('<') && !positionals[index]);
  const extra = positionals.length > declared.length && !definition.arguments?.includes('…');
  if (missing || extra) throw new Error(`usage: ${usage(name, definition)}`);
  return definition.run(positionals, values as Parameters<Command['run']>[1]);
}
