import { stripVTControlCharacters } from 'node:util';
import { isDisabled } from '../config/settings';
import type { Anchor } from '../../core/anchor';
import { readField } from '../../rows/bounded-copy';
import { isError } from '../../rows/errors';
import { guard, withoutCapture } from '../../core/report';
import { toPropertiesExcept, toText, type Severity } from '../../rows/row';
import { anchorOf } from '../../core/span';
import { findError } from '../find-error';
import { isLogged, writeLog } from '../log';
import { severityNamed } from './level-names';
import { patch } from './patch';
import { afterFormats, type Transport } from './winston-transports';

const LEVEL = Symbol.for('level');
const SPLAT = Symbol.for('splat');
const CAPTURED = Symbol.for('tracehop.winston');
const MAX_MESSAGE = 40_000;
const OWN_FIELDS = new Set(['level', 'message']);

type Info = Record<string, unknown> & { [LEVEL]?: string; [SPLAT]?: unknown[] };
type Method = (this: WinstonLogger, info: Info, ...rest: unknown[]) => unknown;

interface WinstonLogger {
  write: Method;
  _transform: Method;
  push: Method;
  emit: (this: WinstonLogger, event: string, ...args: unknown[]) => boolean;
  isLevelEnabled(level: string): boolean;
  transports: Transport[];
  [CAPTURED]?: true;
}

/** A line as it was written, before the logger's formats. */
interface Written {
  anchor: Anchor | undefined;
  error: Error | undefined;
}

const written = new WeakMap<object, Written>();
let formatting: Written | undefined;

/**
 * Records winston's log lines as rows, after the logger's formats have run. `setup()` does this for an app that lists
 * winston as a dependency. A bundled app calls it with any one logger, which covers them all.
 */
export function captureWinston(logger: object): void {
  let owner = logger as WinstonLogger | null;
  while (owner && !Object.hasOwn(owner, 'isLevelEnabled')) owner = Object.getPrototypeOf(owner) as WinstonLogger | null;
  if (!owner) throw new TypeError('captureWinston() takes a logger made by winston.createLogger().');
  if (owner[CAPTURED] || isDisabled(process.env)) return;
  owner[CAPTURED] = true;
  patch({ name: 'winston' }, "winston's lines are not rows with their fields", owner, {
    // A busy logger formats its lines later, in the scope of whoever wrote first.
    write: (write) =>
      function (info, ...rest) {
        guard('recording a winston line', () => {
          const error = [...(info[SPLAT] ?? []), info.message, info].find(isError);
          written.set(info, { anchor: anchorOf(), error });
        });
        return write.call(this, info, ...rest);
      },
    _transform: (transform) =>
      function (info, ...rest) {
        formatting = written.get(info);
        return transform.call(this, info, ...rest);
      },
    push: (push) =>
      function (info, ...rest) {
        if (info) guard('recording a winston line', () => record(this, info));
        return push.call(this, info, ...rest);
      },
    // The transports print a line as it is handed to them, which for a new or busy logger is after `push`.
    emit: (emit) =>
      function (event, ...args) {
        const dispatch = (): boolean => emit.call(this, event, ...args);
        return event === 'data' ? withoutCapture(dispatch) : dispatch();
      },
  });
}

function record(logger: WinstonLogger, info: Info): void {
  const level = info[LEVEL] ?? toText(info.level);
  const severity = severityNamed(level) ?? 'info';
  const { anchor, error } = formatting ?? { anchor: anchorOf() };
  formatting = undefined;
  if (!logger.isLevelEnabled(level) || !isLogged(severity, anchor)) return;
  afterFormats(logger.transports, info, (shown) => writeLine(shown, severity, { anchor, error }));
}

function writeLine(info: Info, severity: Severity, { anchor, error }: Written): void {
  const message = stripVTControlCharacters(toText(readField(info, 'message')).slice(0, MAX_MESSAGE));
  // Formats copy an error and lose its causes. But one that has changed its message may have hidden something.
  const original =
    error && message.includes(toText(readField(error, 'message')).slice(0, MAX_MESSAGE / 2)) ? error : undefined;
  writeLog(anchor, severity, message, toPropertiesExcept(OWN_FIELDS, info), original ?? findError(info)?.error);
}
