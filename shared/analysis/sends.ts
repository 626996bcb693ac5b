import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { countWhere, groupBy, keyOf } from './collections';
import { descend, type Forest } from './forest';
import type { Node, Send } from './model';
import { keysOf, splitByKeys } from './keys';
import {
  destinationOf,
  eventIdOf,
  instanceOf,
  startsOrchestration,
  isPublish,
  isSendCall,
  subscriptionOf,
  systemOf,
  typeOf,
} from './rows';

/** The host sends output bindings after the handler has returned, and only if the invocation has not failed. */
export const wasSent = ({ row, node }: Send): boolean =>
  row.success !== false && !(PROPERTY.via in row.properties && node.owner?.failure?.byHost);

/** Notes on each node the nearest run above it. */
export function findOwners(nodes: readonly Node[]): void {
  for (const node of descend(nodes.filter(({ parent }) => !parent)))
    node.owner = node.parent?.run ?? node.parent?.hosted ?? node.parent?.owner;
}

/** Notes on each row of an event when its trace first had that event. */
export function findFirstSights(nodes: readonly Node[]): void {
  const replays = new Set(nodes.flatMap(({ row }) => (PROPERTY.replayOf in row.properties ? [row.traceId] : [])));
  const events = nodes.filter(({ row }) => eventIdOf(row) !== undefined && !replays.has(row.traceId));
  for (const same of groupBy(events, ({ row }) => keyOf(row.traceId, eventIdOf(row))).values())
    for (const node of same) node.since = same[0]!.row.time;
}

/** Notes on each row that follows from a replay what that was a replay of. */
export function findReplayOrigins(forest: Forest): void {
  for (const node of descend(forest.nodes.filter(({ parent }) => !parent))) {
    const { row, run, parent } = node;
    node.replay =
      run && PROPERTY.replayOf in row.properties
        ? { subscription: subscriptionOf(row), of: forest.linked(row).flatMap((linked) => linked.run ?? []) }
        : parent?.replay;
  }
}

/** An event that is passed on with the context that it came with names its first `Publish` row as its parent, and links to its sender. */
export function placeForwarded(forest: Forest): void {
  for (const node of forest.nodes) {
    const named = node.row.links && isPublish(node.row) ? forest.named(node.row) : undefined;
    if (named && isPublish(named.row)) forest.attach(node, forest.linked(node.row)[0]);
  }
}

/** An SDK's call stands for its messages only where they have no rows of their own. */
function sendNodes(nodes: readonly Node[]): Node[] {
  const published = nodes.filter(
    ({ row, parent }) => isPublish(row) && (typeOf(row) !== undefined || !(parent && isPublish(parent.row))),
  );
  const bySender = groupBy(published, (node) => node.owner ?? node.row.traceId);
  const systems = new Map(
    [...bySender].map(([sender, sent]) => [sender, new Set(sent.map(({ row }) => systemOf(row)))]),
  );
  const calls = nodes.filter(
    ({ row, owner, parent }) =>
      isSendCall(row) && !(parent && isSendCall(parent.row)) && !systems.get(owner ?? row.traceId)?.has(systemOf(row)),
  );
  // Where no row names the orchestration that was started, the call is all that is known of it.
  const followed = new Set(nodes.flatMap(({ row }) => (instanceOf(row) === undefined ? [] : row.traceId)));
  const starts = nodes.filter(
    ({ row, parent }) =>
      row.spanId &&
      startsOrchestration(row) &&
      !followed.has(row.traceId) &&
      !(parent && startsOrchestration(parent.row)),
  );
  return [...published, ...calls, ...starts].sort((a, b) => a.row.time - b.row.time);
}

/**
 * An SDK ends a message's span before it sends the message, so only the call's row can say that this failed.
 * Gives a message's row as it turned out.
 */
function outcomeFinder(nodes: readonly Node[]): (node: Node) => Row {
  const senderOf = ({ row, owner }: Node): string =>
    keyOf(owner?.row.spanId ?? row.parentId, systemOf(row), row.properties[PROPERTY.destination]);
  const calls = groupBy(
    nodes.filter(({ row }) => isSendCall(row)),
    senderOf,
  );
  const isMessage = ({ row }: Node): boolean => isPublish(row) && typeOf(row) === undefined;
  const messages = groupBy(nodes.filter(isMessage), senderOf);
  return (node) => {
    const { row } = node;
    if (!isMessage(node)) return row;
    const [own, made] = [calls.get(senderOf(node)) ?? [], messages.get(senderOf(node))!];
    const first = countWhere(own, (call) => call.row.time < row.time);
    const next = made[countWhere(made, (other) => other.row.time <= (own[first]?.row.time ?? Infinity))];
    // Until further messages are made, a further call sends the same batch.
    const end = Math.max(
      first + 1,
      countWhere(own, (call) => call.row.time < (next?.row.time ?? Infinity)),
    );
    const tries = own.slice(first, end);
    const last = tries.at(-1)?.row;
    if (!last || tries.some((call) => call.row.success !== false)) return row;
    return {
      ...row,
      success: false,
      resultCode: last.resultCode,
      properties: { ...last.properties, ...row.properties },
    };
  };
}

const eventOf = (row: Row): string => keyOf(row.properties[PROPERTY.source], eventIdOf(row));

/** Finds the messages that were sent, and the events that were refused, and gives each to the run that did so. */
export function findSends({ nodes }: Forest, keyNames: readonly string[]): Send[] {
  const outcomeOf = outcomeFinder(nodes);
  const sends = sendNodes(nodes).map((node): Send => {
    const [row, { owner }] = [outcomeOf(node), node];
    const own = keysOf(row, keyNames);
    const keys = own.length > 0 ? own : (owner?.keys ?? []);
    node.send = { node, row, system: systemOf(row), keys, takers: [], tries: [] };
    owner?.sends.push(node.send);
    return node.send;
  });
  const messageOf = (send: Send): unknown => {
    const { row, system } = send;
    const id = eventIdOf(row);
    return id === undefined
      ? send
      : keyOf(system, destinationOf(row), typeOf(row), row.properties[PROPERTY.source], id);
  };
  for (const tries of [...groupBy(sends, messageOf).values()].flatMap(splitByKeys))
    for (const send of tries) send.tries = tries;
  for (const { row, run, owner } of nodes) if (PROPERTY.refused in row.properties) (run ?? owner)?.refusals.push(row);
  const byId = groupBy(
    sends.filter(({ row }) => row.success !== false),
    ({ row }) => eventOf(row),
  );
  for (const { run } of nodes) {
    if (!run?.refusals.length) continue;
    const later = run.refusals.map((row) =>
      eventIdOf(row) === undefined ? undefined : byId.get(eventOf(row))?.at(-1),
    );
    if (later.every((send): send is Send => send !== undefined && send.row.time > run.start)) run.accepted = later;
  }
  return sends;
}
