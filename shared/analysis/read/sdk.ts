// The rows of the Azure SDKs, as services in .NET and other languages write them.
import { decoded } from '../../rows/decoded';
import type { Row } from '../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../rows/schema';
import { countWhere, groupBy, keyOf } from '../collections';
import { byTime, endOf, isSendCall, systemOf } from './row';
import { newBundle, type Bundle, type Spans } from './spans';

const SETTLEMENT = /^ServiceBus\w*\.(complete|abandon|dead_?letter|defer)/i;

/** A call that tells the broker what became of a message. It links to the span that sent that. */
export const isSettlement = (row: Row): boolean => row.kind === 'dependency' && SETTLEMENT.test(row.name);

/** A call that fetches messages, and links to the spans that sent them. */
const isFetch = (row: Row): boolean =>
  row.kind === 'dependency' && row.properties[FOREIGN.operation] === 'receive' && !/peek/i.test(row.name);

/**
 * A service that fetches messages under no span of its own leaves only its calls. Each settlement stands for a run, and
 * so does a fetch of which nothing else is known. Gives the rows that still belong to no run.
 */
export function addFetchedRuns(unowned: Row[], spans: Spans, bundles: Bundle[]): Row[] {
  const calls = unowned.filter((row) => row.spanId && row.links && (isSettlement(row) || isFetch(row))).sort(byTime);
  if (calls.length === 0) return unowned;
  const messagesOf = (row: Row): string[] =>
    [row.parentId, ...(row.links ?? []).map(({ spanId }) => spanId)].flatMap((id) => (id ? keyOf(row.role, id) : []));
  const handled = new Set([...bundles.map(({ row }) => row), ...calls.filter(isSettlement)].flatMap(messagesOf));
  const fetchedAt = new Map<string, number>();
  for (const row of calls) {
    const messages = messagesOf(row);
    if (isFetch(row)) for (const message of messages) fetchedAt.set(message, endOf(row));
    if (isFetch(row) && messages.some((message) => handled.has(message))) continue;
    const bundle = (spans.of(row)!.bundle = newBundle(row));
    bundle.fetchedAt = fetchedAt.get(messages.at(-1)!);
    bundles.push(bundle);
  }
  return unowned.filter((row) => spans.of(row)?.bundle?.row !== row);
}

/** A processor's row for a message. It names no function, and is a success even where the handler threw. */
export const isSdkRun = (row: Row): boolean =>
  !(PROPERTY.invocationId in row.properties) &&
  (isSettlement(row) || isFetch(row) || (row.kind === 'request' && row.properties[FOREIGN.operation] === 'process'));

/** How such a run settled its message, in the words of our own rows. A call that failed settled nothing. */
export function dispositionOf({ row, rows }: Bundle): { disposition: string; row: Row } | undefined {
  const call = [row, ...rows].filter(isSettlement).sort(byTime).at(-1);
  const word = call && SETTLEMENT.exec(call.name)![1]!.toLowerCase().replace('deadletter', 'dead_letter');
  return call && { disposition: call.success === false ? 'none' : word!, row: call };
}

/** The ids that a trigger may know an SDK's upload by. An emulator's address has the account before the container. */
export function uploadedIdsOf({ kind, name, url, success }: Row): string[] {
  if (kind !== 'dependency' || success === false || !/^BlockBlobClient[-.](?:upload|commitBlockList)/.test(name))
    return [];
  const path = decoded(/^\w+:\/\/[^/]+\/([^?]+)/.exec(url ?? '')?.[1] ?? '');
  return [path, path.replace(/^[^/]*\//, '')].filter((id) => id.includes('/'));
}

/**
 * An SDK ends a message's span before it sends the message, so only the call's row can say that this failed. A call
 * links to its messages, or else follows them. Gives the last failed call for each message that never left.
 */
export function failedCalls(messages: readonly Row[], calls: readonly Row[], spans: Spans): Map<Row, Row> {
  const tries = new Map<Row | undefined, Row[]>();
  const sorted = calls.filter(isSendCall).sort(byTime);
  for (const call of sorted)
    for (const { row } of spans.linked(call)) tries.set(row, [...(tries.get(row) ?? []), call]);

  const senderOf = (row: Row): string =>
    keyOf(spans.of(row)?.bundle?.row.spanId ?? row.parentId, systemOf(row), row.properties[PROPERTY.destination]);
  const bySender = groupBy(sorted, senderOf);
  for (const [sender, made] of groupBy(messages.filter((row) => !tries.has(row)).sort(byTime), senderOf)) {
    const own = bySender.get(sender) ?? [];
    for (const row of made) {
      const first = countWhere(own, (call) => call.time < row.time);
      // Until further messages are made, a further call sends the same batch.
      const next = made[countWhere(made, (other) => other.time <= (own[first]?.time ?? Infinity))];
      const end = countWhere(own, (call) => call.time < (next?.time ?? Infinity));
      tries.set(row, own.slice(first, Math.max(first + 1, end)));
    }
  }
  const failed = [...tries].filter(([, some]) => some.length > 0 && some.every((call) => call.success === false));
  return new Map(failed.map(([row, some]) => [row!, some.at(-1)!]));
}
