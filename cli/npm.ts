// What differs when npx or an npm script has started the command line.
const POLL_MS = 250;
const PARENT = process.ppid;

/** A command such as `tracehop stuck`, as this user must type it. What scripts read is the same however they start us. */
export const suggest = (command: string): string =>
  process.env.npm_lifecycle_script && !process.argv.includes('--json') ? `npx ${command}` : command;

/**
 * A script whose shell waits for this process: it ends in our command, and puts nothing in the background. That npm set
 * the variable does not tell, since whatever a script detaches on purpose inherits it.
 */
const AWAITS_US = /^(?:[^&]*&&)*\s*['"]?tracehop\b[^&]*$/;

/** Calls `stop` when a command that serves is told to end. npm tells only its `sh -c`, and dash then dies without a word. */
export function onStop(stop: () => void): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, stop);
  if (AWAITS_US.test(process.env.npm_lifecycle_script ?? ''))
    setInterval(() => process.ppid !== PARENT && stop(), POLL_MS).unref();
}
