// Whether a run failed, and in whose words.
import type { Row } from '../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';
import type { Failure, Run } from './model';
import { endOf, isByHost, statusOf } from './rows';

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
  const messages = (row.exceptions ?? [{ message: row.name }])
    .map(({ message }) => (/^Result: Failure/.test(message) ? (/^Exception: (.*)/m.exec(message)?.[1] ?? '') : message))
    .map((message) => firstLine(durableError(message)))
    .filter((message) => message && !/^Exception while executing function|^Executed '/.test(message));
  return messages.filter((message, index) => !messages[index - 1]?.includes(message)).join(': ') || undefined;
}

/** The host's word that an invocation failed. What a function logs has a longer category. */
export function isHostFailure(row: Row): boolean {
  if (row.kind === 'request') return row.success === false;
  if (row.properties[FOREIGN.status] === 'Failed' || /^Executed '[^']*' \(Failed/.test(row.name)) return true;
  if (row.kind === 'exception' && row.name.startsWith('Exception while executing function')) return true;
  return (
    row.kind === 'exception' && /^(?:Function\.[^.]+|Host\.Results)$/.test(row.properties[PROPERTY.category] ?? '')
  );
}

export const isTimeout = (row: Row): boolean =>
  row.kind === 'exception' &&
  (row.exceptions ?? [{ type: '', message: row.name }]).some(
    ({ type, message }) =>
      /FunctionTimeout/.test(type) || /^Timeout value of |\bfunction(?:'s)? ?timeout/i.test(message),
  );

function hostFailure({ hostRows, node: { row } }: Run): Failure | undefined {
  const evidence = hostRows.filter(isHostFailure);
  if (evidence.length === 0) return undefined;
  const timeout = evidence.find(isTimeout);
  const told = timeout ?? evidence.find((one) => one.kind === 'exception' && detailOf(one));
  const kind = timeout ? 'timeout' : row.spanId && !isByHost(row) ? 'host-failed' : 'failed';
  return { kind, detail: told && detailOf(told), evidence: told ? [told, row] : [evidence[0]!, row], byHost: true };
}

/**
 * Version 0.1 wrote a success for a handler that outlived its timeout. It warned when a tenth of the time was left, at
 * least 0.4 s and at most 5 s, so a row that ends later than that was too late.
 */
const outlived = (row: Row, warning: Row): boolean =>
  endOf(row) > warning.time + Math.max(400, Math.min(5000, (warning.time - row.time) / 9));

function ownFailure({ node }: Run): Failure | undefined {
  const { row } = node;
  const below = node.children.map((child) => child.row).filter((one) => !isByHost(one) || isByHost(row));
  const status = statusOf(row) ?? 0;
  if (row.success !== false && status < 500) {
    const warning = row.spanId && !isByHost(row) ? below.find(isTimeout) : undefined;
    return warning && outlived(row, warning) ? { kind: 'timeout', evidence: [warning, row] } : undefined;
  }
  if (PROPERTY.killed in row.properties) return { kind: 'unfinished', evidence: [row] };
  const stated = row.properties[PROPERTY.refused] ?? row.properties[PROPERTY.errorMessage];
  const told =
    below.findLast((one) => one.kind === 'exception' && detailOf(one)) ??
    (stated ? undefined : below.findLast((one) => one.severity === 'error' && detailOf(one)));
  const detail = (told && detailOf(told)) ?? (stated && firstLine(stated));
  const kind = told && isTimeout(told) ? 'timeout' : status >= 400 && status < 500 ? 'refused' : 'failed';
  return { kind, detail, evidence: told ? [told, row] : [row] };
}

/** Whether the host's failure of a batch is that of a message whose own row is a success. */
function sharesFailure({ batch, end, hostRows }: Run, host: Failure): boolean {
  if (host.kind === 'timeout') return end >= host.evidence[0]!.time;
  const threw = hostRows.some((row) => row.exceptions?.some(({ type }) => /RpcException|BatchError/.test(type)));
  return batch ? batch.row.success === true : !threw;
}

/** The host has the last word: its failure stands even where our row is a success. */
export function failureOf(run: Run): Failure | undefined {
  const { inBatch } = run;
  const [own, host] = [ownFailure(run), hostFailure(run)];
  if (!host || (inBatch && !own && !run.open && !sharesFailure(run, host))) return own;
  if (!own || (host.kind === 'timeout' && !(inBatch && run.end < host.evidence[0]!.time && own.kind !== 'timeout')))
    return run.open && host.kind !== 'timeout' ? { ...host, kind: 'unfinished' } : host;
  return own.detail ? own : { ...own, detail: host.detail };
}
