import { types } from 'node:util';
import { readField } from './bounded-copy';
import { toText, type ExceptionDetail } from './row';

const MAX_CAUSES = 10;

/** An option or setting is wrong. Thrown at start-up, with every mistake in its message and in `faults`. */
export class ConfigurationError extends Error {
  override readonly name = 'ConfigurationError';
  constructor(readonly faults: readonly string[]) {
    super(`tracehop cannot start:\n${faults.map((fault) => `  - ${fault}`).join('\n')}`);
  }
}

/** Whether a value is an error: of any realm, or a logger's copy of one, with its message and stack. */
export function isError(value: unknown): value is Error {
  if (typeof value !== 'object' || value === null) return false;
  if (types.isNativeError(value)) return true;
  return typeof readField(value, 'stack') === 'string' && typeof readField(value, 'message') === 'string';
}

/** The name of an error's class. A copy has it only at the head of its stack. */
function typeOf(error: Error, stack: string | undefined): string {
  const name = readField(error, 'name');
  if (typeof name === 'string' && name !== 'Error') return name;
  const type = readField(readField(error, 'constructor'), 'name');
  return typeof type === 'string' && type && type !== 'Object' ? type : (/^\w+(?=:)/.exec(stack ?? '')?.[0] ?? 'Error');
}

/** An error, its causes and the members of an `AggregateError`, outermost first. Never throws. */
export function describeError(error: unknown): ExceptionDetail[] {
  const pending = new Set([error]);
  const details: ExceptionDetail[] = [];
  for (const item of pending) {
    if (details.length === MAX_CAUSES) break;
    if (!isError(item)) {
      details.push({ type: 'Error', message: toText(item) });
      continue;
    }
    const text = (key: string): string | undefined => toText(readField(item, key) ?? '') || undefined;
    const stack = text('stack');
    const type = typeOf(item, stack);
    details.push({ type, message: text('message') ?? text('code') ?? type, stack });
    const [cause, members] = [readField(item, 'cause'), readField(item, 'errors')];
    if (cause !== undefined) pending.add(cause);
    if (readField(item, 'name') === 'AggregateError' || (Array.isArray(members) && isError(members[0])))
      for (const member of Array.isArray(members) ? members.slice(0, MAX_CAUSES) : []) pending.add(member);
  }
  return details;
}

/** Describes an error and its causes in one line. */
export function explain(error: unknown): string {
  return describeError(error).reduce((line, { message }) => {
    const first = message.split('\n', 1)[0] ?? '';
    return line.includes(first) ? line : line ? `${line}: ${first}` : first;
  }, '');
}
