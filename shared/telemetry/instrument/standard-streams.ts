// Some loggers, such as Nest's, write straight to standard output. The host would make rows of that, but the `host.json`
// that we recommend tells it not to. Output that bypasses `process.stdout` and `process.stderr`, as a child process's
// does, is not seen.
import { stripVTControlCharacters } from 'node:util';
import type { Anchor } from '../../core/anchor';
import { guard, withoutCapture } from '../../core/report';
import { activeScope, SUPPRESSED } from '../../core/scope';
import { anchorOf } from '../../core/span';
import { state } from '../../core/state';
import type { Severity } from '../../rows/row';
import { logArguments, SEVERITIES } from '../log';
import { severityNamed } from './level-names';
import { isWorkersOwn } from './logs';
import { NODE, patch } from './patch';

/** A little more than a row's message holds. */
const MAX_LINE = 40_000;
/** A level in capitals, or as a field of JSON or logfmt. It is looked for only where a line's prefix would be. */
const LEVEL = /\b(LOG|INFO|DEBUG|VERBOSE|TRACE|WARN(?:ING)?|ERROR|FATAL|CRITICAL)\b|\blevel"?[:=] ?"?([a-z]+)/;
const PREFIX = 80;

/** Never below `info`, at which the host would have kept the line. */
function severityOf(line: string, unlabelled: Severity): Severity {
  const [, word, field] = LEVEL.exec(line.slice(0, PREFIX)) ?? [];
  const label = word ?? field;
  if (!label) return unlabelled;
  const named = severityNamed(label) ?? 'info';
  return SEVERITIES.indexOf(named) > SEVERITIES.indexOf('info') ? named : 'info';
}

/** One write is one row, so that a stack stays whole. A write that ends in mid-line waits for the rest, within its turn. */
function recorder(unlabelled: Severity): (chunk: string | Uint8Array) => void {
  let pending: { text: string; anchor: Anchor | undefined } | undefined;
  const record = (): void => {
    if (!pending) return;
    const { text, anchor } = pending;
    pending = undefined;
    const line = stripVTControlCharacters(text).trimEnd();
    if (line && !isWorkersOwn([line])) logArguments(anchor, severityOf(line, unlabelled), [line]);
  };
  return (chunk) => {
    const anchor = anchorOf();
    if (pending?.anchor?.operation !== anchor?.operation) record();
    const text = typeof chunk === 'string' ? chunk : Buffer.from(chunk.subarray(0, MAX_LINE)).toString();
    pending = { text: ((pending?.text ?? '') + text).slice(0, MAX_LINE), anchor };
    if (text.endsWith('\n')) record();
    else queueMicrotask(() => guard('recording a printed line', record));
  };
}

function capture(stream: NodeJS.WriteStream, unlabelled: Severity): void {
  const record = recorder(unlabelled);
  // On the prototype, because pino gives up its fast destination for a stream that has a `write` of its own.
  const prototype = Object.getPrototypeOf(stream) as { write: (chunk: string, ...rest: unknown[]) => boolean };
  patch(NODE, 'lines written to standard output or error are not rows', prototype, {
    write: (write) =>
      function (this: unknown, chunk, ...rest) {
        if (this === stream && !state.printing && !state.processing && !activeScope().getValue(SUPPRESSED))
          withoutCapture(() => guard('recording a printed line', () => record(chunk)));
        return write.call(this, chunk, ...rest);
      },
  });
}

/** Where the host makes rows of these streams, it is left to do so. */
export function captureStandardStreams(): void {
  if (state.config.host.consoleRows) return;
  capture(process.stdout, 'info');
  capture(process.stderr, 'warn');
}
