// What differs when npx or an npm script has started the command line.
import { basename } from 'node:path';

const POLL_MS = 250;
const PARENT = process.ppid;

/** A command such as `tracehop stuck`, as this user must type it. What scripts read is the same however they start us. */
export const suggest = (command: string): string =>
  process.env.npm_lifecycle_script && !process.argv.includes('--json') ? `npx ${command}` : command;

/**
 * Whether npm's shell waits for this process: its script ends in our command, and puts nothing in the background.
 * The variable alone does not tell, since it is inherited by whatever a script detaches on purpose.
 */
function isAwaited(script = ''): boolean {
  const last = script.split(/&&|\|\||;/).at(-1)!;
  const program = last.match(/\S+/g)?.find((word) => word !== 'node' && !word.includes('=')) ?? '';
  const isOurs = ['tracehop', basename(process.argv[1]!)].includes(basename(program.replace(/['"]/g, '')));
  return isOurs && !/(?<![&>])&(?!&)/.test(script);
}

/** Calls `stop` when a command that serves is told to end. npm tells only its `sh -c`, and dash then dies without a word. */
export function onStop(stop: () => void): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  if (isAwaited(process.env.npm_lifecycle_script))
    setInterval(() => process.ppid !== PARENT && stop(), POLL_MS).unref();
}
