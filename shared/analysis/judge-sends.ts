// The verdict on a message that no function has taken.
import { PROPERTY } from '../rows/schema';
import type { Consumer } from './consumers';
import type { Finding } from './findings';
import type { Evidence } from './judge-runs';
import type { Send } from './model';
import { hasVersions, isStore, PATIENCE_MS } from './platform';
import { destinationOf, endOf, eventIdOf, functionOf, isSampled, isPublish, timeOf } from './rows';
import { wasSent } from './sends';
import { isInReplay } from './tries';

export const subjectOfSend = ({ row, node, system, tries }: Send): Omit<Finding, 'state' | 'kind'> => ({
  function: row.operationName ? functionOf(row) : node.owner?.function,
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
  detail:
    send.row.properties[PROPERTY.errorMessage] ??
    (send.row.success === false ? send.row.resultCode : send.node.owner?.failure?.detail),
});

/** Whether a consumer's rows, if there were any, could be told to be this message's. */
function canBeFollowed({ row, system, keys }: Send, consumer: Consumer | undefined): boolean {
  if (!isPublish(row)) return system !== 'azure_queue' && system !== 'durabletask';
  if (row.properties[PROPERTY.context] !== 'none' || eventIdOf(row) !== undefined || system === 'azure_blob')
    return true;
  return consumer?.hasKeys ?? keys.length > 0;
}

/** Whether a function took the message, or its last version or replay. */
export function wasTaken(tries: readonly Send[]): boolean {
  const last = tries.findLast(wasSent);
  const since =
    last && (hasVersions(last) || isInReplay(last.node)) && last.takers.length === 0 ? last.row.time : -Infinity;
  return tries.some(({ takers }) => takers.some(({ start }) => start > since));
}

export function judgeUntaken(send: Send, { now, delayMs, consumers }: Evidence): Finding | undefined {
  const consumer = consumers.of(send);
  if (!consumer && isStore(send.system)) return undefined;
  const dueAt = timeOf(send.row, PROPERTY.dueAt);
  const about = { ...subjectOfSend(send), consumer: consumer?.function, dueAt };
  const until = Math.max(about.time, dueAt ?? 0, consumer?.busyAt ?? 0) + PATIENCE_MS + delayMs;
  if (dueAt !== undefined && now < dueAt) return { ...about, state: 'waiting', kind: 'scheduled', until };
  if (!canBeFollowed(send, consumer)) return { ...about, state: 'unknown', kind: 'no-context' };
  const sampled = isSampled(send.row) || consumer?.sampled;
  if (sampled && now > Math.max(about.time, dueAt ?? 0) + delayMs)
    return { ...about, state: 'unknown', kind: 'sampled' };
  if (now <= until) return { ...about, state: 'waiting', kind: 'not-handled', until };
  return consumer
    ? { ...about, state: 'stopped', kind: 'not-handled' }
    : { ...about, state: 'unknown', kind: 'no-consumer' };
}
