// Whether a run failed, and in whose words.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { describeCall } from './calls';
import type { Failure } from './facts';
import { isHostFailure } from './host';
import { byTime, endOf, isByHost, isError, statusOf } from './row';
import type { Bundle } from './spans';

/** The Durable SDK puts every activity's input after this. */
const firstLine = (text: string): string => text.split(/\r?\n|\$OutOfProcData\$/, 1)[0]!.trim();

/** The error itself follows the inputs. Where it was cut off, the text before them is often the word "false". */
function durableError(message: string): string {
  if (!message.includes('$OutOfProcData$')) return message;
  const told = /"schemaVersion":\d+,"error":"((?:[^"\\]|\\[^n])*)/.exec(message)?.[1];
  return told?.replace(/\\(.)/g, '$1') ?? message.replace(/^false\b/, '');
}

/** An error and its causes in one line, without what the host wraps round a worker's error. */
export function detailOf(row: Row): string | undefined {
  if (row.kind === 'dependency') return firstLine(describeCall(row));
  const logged = row.kind === 'exception' && row.exceptions?.length ? row.exceptions : [{ message: row.name }];
  const messages = logged
    .map(({ message }) => (/^Result: Failure/.test(message) ? (/^Exception: (.*)/m.exec(message)?.[1] ?? '') : message))
    .map((message) => firstLine(durableError(message)))
    .filter((message) => message && !/^Exception while executing function|^Executed '/.test(message));
  return messages.filter((message, index) => !messages[index - 1]?.includes(message)).join(': ') || undefined;
}

export const isTimeout = (row: Row): boolean =>
  row.kind === 'exception' &&
  (row.exceptions ?? [{ type: '', message: row.name }]).some(
    ({ type, message }) =>
      /FunctionTimeout/.test(type) || /^Timeout value of |\bfunction(?:'s)? ?timeout/i.test(message),
  );

/** The last error that a run wrote itself. An exception tells more than a log. */
export function lastError({ row, rows }: Bundle, logs = true): Row | undefined {
  const own = rows.filter((one) => isError(one) && (!isByHost(one) || isByHost(row)) && detailOf(one)).sort(byTime);
  return own.findLast(({ kind }) => kind === 'exception') ?? (logs ? own.at(-1) : undefined);
}

function hostFailure({ row, hostRows }: Bundle): Failure | undefined {
  const evidence = hostRows.filter(isHostFailure);
  if (evidence.length === 0) return undefined;
  const timeout = evidence.find(isTimeout);
  const told = timeout ?? evidence.find((one) => one.kind === 'exception' && detailOf(one));
  const kind = timeout ? 'timeout' : row.spanId && !isByHost(row) ? 'host-failed' : 'failed';
  const status = kind === 'failed' ? statusOf(row) : undefined;
  return { kind, status, detail: told && detailOf(told), evidence: [told ?? evidence[0]!, row], byHost: true };
}

/**
 * Version 0.1 wrote a success for a handler that outlived its timeout. It warned when a tenth of the time was left, at
 * least 0.4 s and at most 5 s, so a row that ends later than that was too late.
 */
const outlived = (row: Row, warning: Row): boolean =>
  endOf(row) > warning.time + Math.max(400, Math.min(5000, (warning.time - row.time) / 9));

function ownFailure(bundle: Bundle): Failure | undefined {
  const { row, rows } = bundle;
  const { properties } = row;
  const [status, refusal] = [statusOf(row), properties[PROPERTY.refused]];
  if (refusal !== undefined && row.success !== true)
    return { kind: 'refused', status, detail: refusal, evidence: [row] };
  if (row.success !== false && (status ?? 0) < 500) {
    const warning = row.spanId ? rows.find((one) => isTimeout(one) && !isByHost(one)) : undefined;
    return warning && outlived(row, warning) ? { kind: 'timeout', evidence: [warning, row] } : undefined;
  }
  const warning = rows.find((one) => isTimeout(one) && !isByHost(one));
  if (PROPERTY.killed in properties && !warning) return { kind: 'unfinished', evidence: [row] };
  const stated = properties[PROPERTY.errorMessage];
  const told = lastError(bundle, !stated);
  const kind = told && isTimeout(told) ? 'timeout' : status && status >= 400 && status < 500 ? 'refused' : 'failed';
  const detail = (told && detailOf(told)) ?? (stated && firstLine(stated));
  return { kind, status, detail, evidence: told ? [told, row] : [row] };
}

/** Whether the host's failure of a batch is that of a message whose own row is a success. */
function sharesFailure({ batch, row, hostRows }: Bundle, host: Failure): boolean {
  if (host.kind === 'timeout') return endOf(row) >= host.evidence[0]!.time;
  const threw = hostRows.some((one) => one.exceptions?.some(({ type }) => /RpcException|BatchError/.test(type)));
  return batch?.row.spanId ? batch.row.success === true : !threw;
}

/** The host has the last word: its failure stands even where our row is a success. */
export function failureOf(bundle: Bundle, open: boolean): Failure | undefined {
  const { inBatch, row } = bundle;
  const [own, host] = [bundle.lost ? undefined : ownFailure(bundle), hostFailure(bundle)];
  if (!host || (inBatch && !own && !open && !sharesFailure(bundle, host))) return own;
  const failedBefore = inBatch && endOf(row) < host.evidence[0]!.time && own?.kind !== 'timeout';
  if (!own || (host.kind === 'timeout' && !failedBefore))
    return open && host.kind !== 'timeout' ? { ...host, kind: 'unfinished' } : host;
  return own.detail ? own : { ...own, detail: host.detail };
}
