// The verdict on a message that no function has taken.
import { PROPERTY } from '../core/schema';
import type { Finding } from './findings';
import type { Evidence } from './judge-runs';
import type { Send } from './model';
import { isStore, PATIENCE_MS } from './platform';
import { destinationOf, endOf, eventIdOf, functionOf, isSampled, isSendCall, timeOf } from './rows';

/** The host sends output bindings after the handler has returned, and only if the invocation has not failed. */
export const wasSent = ({ row, node }: Send): boolean =>
  row.success !== false && !(PROPERTY.via in row.properties && node.owner?.failure?.byHost);

export const subjectOfSend = ({ row, node, system, tries }: Send): Omit<Finding, 'state' | 'kind'> => ({
  function: node.owner?.function ?? (row.operationName && functionOf(row)),
  eventId: eventIdOf(row),
  eventSource: row.properties[PROPERTY.source],
  system,
  destination: destinationOf(row),
  tries: tries.length,
  time: endOf(row),
  evidence: [row],
});

export const unsent = (send: Send): Finding => ({
  ...subjectOfSend(send),
  state: 'stopped',
  kind: 'publish-failed',
  detail: send.row.properties[PROPERTY.errorMessage] ?? send.row.resultCode,
});

/** Whether a consumer's rows, if there were any, could be told to be this message's. */
function canBeFollowed({ row, system, keys }: Send): boolean {
  const hasContext = row.properties[PROPERTY.context] !== 'none' && !isSendCall(row);
  return hasContext || eventIdOf(row) !== undefined || keys.length > 0 || system === 'azure_blob';
}

export function judgeUntaken(send: Send, { now, delayMs, consumers }: Evidence): Finding | undefined {
  const consumer = consumers.of(send);
  if (!consumer && isStore(send.system)) return undefined;
  const dueAt = timeOf(send.row, PROPERTY.dueAt);
  const about = { ...subjectOfSend(send), consumer: consumer?.function, dueAt };
  const until = Math.max(about.time, dueAt ?? 0, consumer?.busyAt ?? 0) + PATIENCE_MS + delayMs;
  if (dueAt !== undefined && now < dueAt) return { ...about, state: 'waiting', kind: 'scheduled', until };
  if (!canBeFollowed(send)) return { ...about, state: 'unknown', kind: 'no-context' };
  const sampled = isSampled(send.row) || consumer?.sampled;
  if (sampled && now > Math.max(about.time, dueAt ?? 0) + delayMs)
    return { ...about, state: 'unknown', kind: 'sampled' };
  if (now <= until) return { ...about, state: 'waiting', kind: 'not-handled', until };
  return consumer
    ? { ...about, state: 'stopped', kind: 'not-handled' }
    : { ...about, state: 'unknown', kind: 'no-consumer' };
}
