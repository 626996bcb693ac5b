import { subscribe } from 'node:diagnostics_channel';
import { guard } from '../core/report';
import { toText, type Severity } from '../core/row';
import type { Anchor } from '../core/anchor';
import { anchorOf } from '../core/span';
import { isLogged, SEVERITIES, writeLog } from '../telemetry/log';
import { withoutCapture } from './logs';

const PINO_OWN_FIELDS = new Set(['level', 'time', 'pid', 'hostname', 'msg']);

/** pino announces each finished line on a diagnostics channel, so its own redaction has been applied. */
export function capturePino(): void {
  subscribe('tracing:pino_asJson:end', (message) => {
    guard('recording a pino line', () => {
      const { arguments: args, result } = message as { arguments: [unknown, unknown, number]; result?: string };
      const severity = SEVERITIES[Math.min(5, Math.max(0, Math.floor(args[2] / 10) - 1))]!;
      const anchor = anchorOf();
      if (!result || !isLogged(severity, anchor)) return;
      const line = JSON.parse(result) as Record<string, unknown>;
      const fields = Object.fromEntries(Object.entries(line).filter(([key]) => !PINO_OWN_FIELDS.has(key)));
      writeLog(anchor, severity, toText(line.msg ?? args[1] ?? ''), fields);
    });
  });
}

const WINSTON_LEVELS: Record<string, Severity> = {
  emerg: 'critical',
  alert: 'critical',
  crit: 'critical',
  error: 'error',
  warn: 'warn',
  warning: 'warn',
  verbose: 'debug',
  debug: 'debug',
  silly: 'trace',
};
const LEVEL = Symbol.for('level');
const WRITTEN_AT = Symbol('tracehop.anchor');
const CAPTURED = Symbol.for('tracehop.winston');

type Info = Record<string, unknown> & { [LEVEL]?: string; [WRITTEN_AT]?: { anchor: Anchor | undefined } };

interface WinstonLogger {
  write: (this: WinstonLogger, info: Info, ...rest: unknown[]) => boolean;
  push: (this: WinstonLogger, info: Info | null, ...rest: unknown[]) => boolean;
  isLevelEnabled(level: string): boolean;
  [CAPTURED]?: true;
}

/**
 * Makes rows of winston's lines, after the logger's formats have run. `setup()` does this for an app that lists
 * winston as a dependency; a bundled app calls it with any one logger, which covers them all.
 */
export function captureWinston(logger: object): void {
  let owner = logger as WinstonLogger | null;
  while (owner && !Object.hasOwn(owner, 'isLevelEnabled')) owner = Object.getPrototypeOf(owner) as WinstonLogger | null;
  if (!owner) throw new TypeError('captureWinston() takes a logger made by winston.createLogger().');
  if (owner[CAPTURED]) return;
  owner[CAPTURED] = true;
  const { write, push } = owner;

  // A busy logger formats its lines later, in the scope of whoever wrote first.
  owner.write = function (info, ...rest) {
    if (Object.isExtensible(info)) info[WRITTEN_AT] = { anchor: anchorOf() };
    return write.call(this, info, ...rest);
  };
  owner.push = function (info, ...rest) {
    if (info) guard('recording a winston line', () => record(this, info));
    let more = false;
    withoutCapture(() => (more = push.call(this, info, ...rest)));
    return more;
  };
}

function record(logger: WinstonLogger, info: Info): void {
  const { message, level, ...fields } = info;
  const name = info[LEVEL] ?? toText(level);
  const severity = WINSTON_LEVELS[name] ?? 'info';
  const anchor = info[WRITTEN_AT] ? info[WRITTEN_AT].anchor : anchorOf();
  if (logger.isLevelEnabled(name) && isLogged(severity, anchor))
    writeLog(anchor, severity, toText(message), fields, info);
}
