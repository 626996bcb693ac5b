import { explain } from '../rows/errors';
import { emit, isRecorded } from '../core/pipeline';
import { guard, reportOnce } from '../core/report';
import { newRow, toProperties, type Severity } from '../rows/row';
import { untraced } from '../core/scope';
import type { Anchor } from '../core/anchor';
import { exceptionRow } from '../core/span';
import { state } from '../core/state';
import { findError } from './find-error';
import { formatLine } from './format-line';
import { renameClashes } from './logged-fields';

export const SEVERITIES: readonly Severity[] = ['trace', 'debug', 'info', 'warn', 'error', 'critical'];
const ALIASES: Record<string, string> = { information: 'info', warning: 'warn', verbose: 'trace', fatal: 'critical' };
const EVERY_FUNCTION = '*';

/** Reads `warn` or `warn,store=debug`: a level for all functions, and levels for single ones. */
export function parseLogLevels(text: string): Map<string, Severity> {
  const levels = new Map<string, Severity>();
  for (const entry of text.split(',')) {
    const [word = '', name = EVERY_FUNCTION] = entry
      .split('=')
      .map((part) => part.trim())
      .reverse();
    const level = SEVERITIES.find((known) => known === (ALIASES[word.toLowerCase()] ?? word.toLowerCase()));
    if (!level) throw new Error(`"${word}" is not a log level; use ${SEVERITIES.join(', ')}`);
    levels.set(name, level);
  }
  return levels;
}

/**
 * Sets the lowest severity that becomes a row, for the app and by function. It takes effect at once, in this process.
 * The default is `info`.
 * @example setLogLevel('warn,store=debug')
 */
export function setLogLevel(levels: string): void {
  state.levels = parseLogLevels(levels);
}

/**
 * Calls `read` now and then every `everySeconds` (default 30), and passes its result to `setLogLevel()`, so that all
 * instances follow one stored value. Returns a function that stops it.
 */
export function watchLogLevel(read: () => Promise<string | undefined>, everySeconds = 30): () => void {
  const poll = async (): Promise<void> => {
    try {
      const levels = await read();
      if (levels) setLogLevel(levels);
    } catch (error) {
      reportOnce(read, `reading the log level failed: ${explain(error)}`);
    }
  };
  void untraced(poll);
  const timer = untraced(() => setInterval(() => void poll(), everySeconds * 1000).unref());
  return () => clearInterval(timer);
}

/** Whether a line of this severity would become a row here. */
export function isLogged(severity: Severity, anchor: Anchor | undefined): boolean {
  if (!isRecorded(anchor)) return false;
  const { levels } = state;
  const least =
    levels.get(anchor?.operation?.invocation?.functionName ?? EVERY_FUNCTION) ?? levels.get(EVERY_FUNCTION) ?? 'info';
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(least);
}

/** One line is one row: an exception row where it holds an error, so that the stack and causes are kept. */
export function writeLog(
  anchor: Anchor | undefined,
  severity: Severity,
  message: string,
  properties: Record<string, string> = {},
  error?: Error,
): void {
  const row = error ? exceptionRow(error) : newRow('log', message);
  row.properties = renameClashes(error ? { ...properties, message } : properties, anchor?.operation?.properties);
  row.severity = severity;
  emit(row, anchor);
}

let recordedLine: string | undefined;

/** A logger has made this line a row, and its destination may be `context.log` or `console`. */
export function expectEcho(line: string): void {
  recordedLine = line;
}

function fieldsOf(value: unknown): Record<string, string> | undefined {
  try {
    return value && Object.getPrototypeOf(value) === Object.prototype ? toProperties(value) : undefined;
  } catch {
    return undefined;
  }
}

/** Records the arguments of a `console`-style call. A closing object's fields become properties too. */
export function logArguments(anchor: Anchor | undefined, severity: Severity, args: unknown[]): void {
  if (!isLogged(severity, anchor)) return;
  const [first] = args;
  if (args.length === 1 && typeof first === 'string') {
    const isEcho = recordedLine !== undefined && first.trimEnd() === recordedLine.trimEnd();
    recordedLine = undefined;
    return isEcho ? undefined : writeLog(anchor, severity, first);
  }
  guard('recording a log line', () =>
    writeLog(anchor, severity, formatLine(args), fieldsOf(args.at(-1)), findError(args)?.error),
  );
}
