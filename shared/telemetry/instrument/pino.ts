import { subscribe } from 'node:diagnostics_channel';
import { readField } from '../../rows/bounded-copy';
import { isError } from '../../rows/errors';
import { guard } from '../../core/report';
import { toPropertiesExcept, toText, type Severity } from '../../rows/row';
import { anchorOf } from '../../core/span';
import { findError } from '../find-error';
import { expectEcho, isLogged, writeLog } from '../log';
import { severityNamed } from './level-names';
import { checkVersion } from './patch';

/** A longer line is not parsed for its fields. */
const MAX_LINE = 512_000;

interface Logger {
  version?: string;
  levels?: { labels: Record<number, string>; values: Record<string, number> };
}

interface Line {
  instance: Logger;
  arguments: [fields: unknown, message: unknown, level: number, time: string];
  result?: string;
}

/** An option of a logger or its parents. pino keeps each under a symbol, which only its own copy of pino exports. */
function optionOf(logger: object | null, name: string): unknown {
  if (!logger) return undefined;
  const key = Object.getOwnPropertySymbols(logger).find(({ description }) => description === `pino.${name}`);
  return key ? readField(logger, key) : optionOf(Object.getPrototypeOf(logger) as object | null, name);
}

/** By its name. A level with a name of the app's own counts as the known one next below it. */
function severityOf({ levels }: Logger, level: number): Severity {
  const below = (): string | undefined =>
    Object.entries(levels?.values ?? {})
      .filter(([name, value]) => value <= level && severityNamed(name))
      .sort(([, a], [, b]) => b - a)[0]?.[0];
  return severityNamed(levels?.labels[level] ?? '') ?? severityNamed(below() ?? '') ?? 'info';
}

/** The line's error with its causes, unless the logger's redaction or serializers have hidden a part of it. */
function errorOf(fields: unknown, printed: unknown): Error | undefined {
  const found = findError(fields);
  const shown = found?.path.reduce(readField, printed);
  if (!found || typeof shown !== 'object' || shown === null) return undefined;
  const parts = ['message', 'stack'] as const;
  const intact = parts.every((part) => toText(readField(shown, part)).startsWith(toText(found.error[part])));
  if (intact || !parts.some((part) => part in shown)) return found.error;
  return isError(shown) ? shown : undefined;
}

let checked: string | undefined;

function record({ instance, arguments: [fields, message, level, time], result }: Line): void {
  const severity = severityOf(instance, level);
  const anchor = anchorOf();
  if (!result) return;
  if (instance.version !== checked) checkVersion({ name: 'pino', version: (checked = instance.version) });
  const { streamWrite } = (optionOf(instance, 'hooks') ?? {}) as { streamWrite?: (line: string) => string };
  const text = streamWrite?.(result) ?? result;
  expectEcho(text);
  if (!isLogged(severity, anchor)) return;
  if (result.length > MAX_LINE) {
    const note = { 'tracehop.truncated': 'the line is too long to be read for its fields' };
    return writeLog(anchor, severity, toText(message ?? ''), note, findError(fields)?.error);
  }
  let line: Record<string, unknown>;
  try {
    line = JSON.parse(text) as typeof line;
  } catch {
    return writeLog(anchor, severity, text.trimEnd());
  }
  const messageKey = toText(optionOf(instance, 'messageKey') ?? 'msg');
  const nestedKey = optionOf(instance, 'nestedKey') as string | null;
  const printed = nestedKey ? line[nestedKey] : line;
  const own = new Set(['level', 'pid', 'hostname', messageKey, /"([^"]+)"/.exec(time)?.[1] ?? 'time']);
  const said = toText(line[messageKey] ?? readField(printed, messageKey) ?? '');
  writeLog(anchor, severity, said, toPropertiesExcept(own, line), errorOf(fields, printed));
}

/** pino announces each finished line on a diagnostics channel, so its own redaction has been applied. */
export function capturePino(): void {
  subscribe('tracing:pino_asJson:end', (line) => guard('recording a pino line', () => record(line as Line)));
}
