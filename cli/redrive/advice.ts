// For work that has no letter to send: what would work instead.
import { isRedrivable, type Finding } from '../../shared/internal/analysis';
import { suggest } from '../npm';
import type { Asked } from './asked';
import { describeBox, isBus, keepsLetters } from './letter';

const bySystem = (): Record<string, string | undefined> => ({
  eventhubs:
    "An event hub keeps no dead letters. Publish the event again, or move the consumer group's checkpoint back, which reads every later event again too.",
  eventgrid: `Event Grid keeps what it gave up on only in the subscription's dead-letter container, if it has one. Publish the event again; for the gateway, use "${suggest('tracehop letters replay')}".`,
  azure_blob: 'Write the blob again, or delete its receipt in the container azure-webjobs-hosts.',
  azure_cosmosdb: 'The change feed has moved on. Write the document again.',
  durabletask: 'Rewind or restart its orchestration with the Durable Functions API.',
});

function adviceFor(finding: Finding): string {
  const { state, kind, function: name, system = '', discarded, cause } = finding;
  if (state === 'waiting') return `It has not stopped: the platform goes on from ${name} by itself.`;
  if (discarded) return 'Its dead letter was discarded, so its sender must send it again.';
  if (kind === 'logged-error' || (kind === 'not-ended' && !cause))
    return `${name} returned without throwing, so its message is gone. Have the sender send it again. A handler that throws leaves a dead letter.`;
  if (kind === 'deferred') return `${name} deferred its message. Receive that by its sequence number.`;
  if (cause) return adviceFor(cause);
  if (keepsLetters(finding) && isRedrivable(finding))
    return `No letter in ${describeBox(finding)} is known to be its own. It has been sent again or removed${
      isBus(finding) ? '' : ', has expired, or holds neither a business key nor trace context'
    }.`;
  if (state === 'unknown' || kind === 'not-handled')
    return `No dead letter of it was found. "${suggest('tracehop trace')}" shows how far it came, and --queue names a further queue to look in.`;
  return bySystem()[system] ?? `No broker holds its message. Repeat the request, or run ${name} again.`;
}

/** Why nothing is sent for an order, or for some of its findings. */
export function reasonsFor({ state }: Asked, findings: readonly Finding[]): string[] {
  if (!state)
    return [
      'No row and no dead letter has this key or id. Give all of it, in its own letter case, or a longer --since if it is old.',
    ];
  return state === 'completed' ? ['It has completed.'] : [...new Set(findings.map(adviceFor))];
}
