// What a run's calls to other services say of its work. A handler that ignores a failed call logs nothing.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { isOperation, startsOrchestration, systemOf } from './row';

/** Not there, not changed, or there already: a caller often asks for just that answer. */
const ANSWERS = new Set(['304', '404', '409', '412']);

/** A row of a call to another service. What is sent to a broker is followed instead. */
const isCall = (row: Row): boolean =>
  row.kind === 'dependency' &&
  row.type !== 'InProc' &&
  !isOperation(row) &&
  !startsOrchestration(row) &&
  systemOf(row) === undefined;

export const isGoodCall = (row: Row): boolean => row.success !== false && isCall(row);

/** The calls that failed, where no later one to the same service succeeded. */
export function failedCalls(rows: readonly Row[]): Row[] {
  const failed = rows.filter((row) => row.success === false && isCall(row) && !ANSWERS.has(row.resultCode ?? ''));
  if (failed.length === 0) return failed;
  const lastGood = new Map<string | undefined, number>();
  for (const { target, time } of rows.filter(isGoodCall))
    lastGood.set(target, Math.max(time, lastGood.get(target) ?? 0));
  return failed.filter(({ target, time }) => !(lastGood.get(target)! >= time));
}

export function describeCall({ name, target, resultCode, properties }: Row): string {
  const call = target ? `${name} to ${target}` : name;
  if (/^[45]\d\d$/.test(resultCode ?? '')) return `${call} answered ${resultCode}`;
  return [`${call} failed`, properties[PROPERTY.errorMessage]].filter(Boolean).join(': ');
}
