// Which run took which message: by trace context where there is one, and otherwise by what ids and keys allow.
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { append, groupBy, keyOf, lastWhere } from './collections';
import type { Forest } from './forest';
import type { Node, Run, Send } from './model';
import { hasKeys } from './keys';
import { channelOf, eventIdOf, invocationOf, isBatch, isByHost, isPublish, typeOf, uploadedIdsOf } from './rows';
import { wasSent } from './sends';

/** Two machines' clocks may differ by this much. */
export const SKEW_MS = 2000;

/** A send is known under each of these, and a run looks for it under the same. */
const idKeys = (row: Row, system: string | undefined): string[] =>
  eventIdOf(row) === undefined
    ? []
    : [keyOf(channelOf(row, system), eventIdOf(row)), keyOf(system, typeOf(row), '', eventIdOf(row))];

/** A run that has not ended has no row to name its parent, and is looked for among the sends of its trace. */
const traceKeys = ({ row, keys }: Pick<Run, 'row' | 'keys'>): string[] => [
  keyOf('trace', row.traceId, typeOf(row), 'keys', ...keys.flat()),
  keyOf('trace', row.traceId, typeOf(row)),
];

const sameSource = (one: Row, other: Row): boolean => {
  const [a, b] = [one.properties[PROPERTY.source], other.properties[PROPERTY.source]];
  return a === undefined || b === undefined || a === b;
};

class SendIndex {
  private readonly lists = new Map<string, Send[]>();
  /** How many of a list's first sends have a taker. */
  private readonly taken = new Map<string, number>();

  add(key: string, send: Send): void {
    append(this.lists, key, send);
  }

  get(key: string): readonly Send[] {
    return this.lists.get(key) ?? [];
  }

  latest(key: string, run: Run): Send | undefined {
    const sends = this.get(key);
    return (
      lastWhere(sends, ({ row }) => row.time <= run.start) ??
      lastWhere(sends, ({ row }) => row.time <= run.start + SKEW_MS)
    );
  }

  /** The first that is known to have left, and that no run has taken. */
  free(key: string, run: Run): Send | undefined {
    const sends = this.get(key);
    let index = this.taken.get(key) ?? 0;
    while (sends[index] && (sends[index]!.takers.length > 0 || !wasSent(sends[index]!))) index++;
    this.taken.set(key, index);
    return sends[index] && sends[index]!.row.time <= run.start + SKEW_MS ? sends[index] : undefined;
  }

  /** Messages that look alike are paired with their runs in order. */
  next(key: string, run: Run): Send | undefined {
    return this.free(key, run) ?? this.latest(key, run);
  }
}

function indexSends(sends: readonly Send[]): SendIndex {
  const index = new SendIndex();
  for (const send of sends) {
    const { row, system, keys } = send;
    if (row.success === false) continue;
    for (const key of idKeys(row, system)) {
      index.add(key, send);
      index.add(keyOf(key, 'from', row.properties[PROPERTY.source]), send);
    }
    for (const key of traceKeys(send)) index.add(key, send);
    if (system === 'azure_blob') index.add(keyOf('writer', invocationOf(row), channelOf(row, system)), send);
    // An SDK's call does not say what type of event it sent.
    const channel = system === 'eventgrid' && !isPublish(row) ? system : channelOf(row, system);
    for (const pair of keys) index.add(keyOf('key', channel, ...pair), send);
    if (keys.length > 0) index.add(keyOf('keys', channel, ...keys.flat()), send);
  }
  return index;
}

function byId(index: SendIndex, run: Run): Send | undefined {
  const from = run.row.properties[PROPERTY.source];
  return idKeys(run.row, run.system)
    .flatMap((key) => index.latest(keyOf(key, 'from', from), run) ?? index.latest(key, run) ?? [])
    .find((send) => sameSource(send.row, run.row));
}

/** A message with the run's very keys goes first, and then the rarest key: an order number before a customer's. */
function byKeys(index: SendIndex, run: Run): Send | undefined {
  const channels = [channelOf(run.row, run.system), run.system];
  const isLetter = PROPERTY.deadLetterSource in run.row.properties;
  const [same] = channels.flatMap(
    (channel) => index[isLetter ? 'latest' : 'free'](keyOf('keys', channel, ...run.keys.flat()), run) ?? [],
  );
  const lists = channels.flatMap((channel) => run.keys.map((pair) => keyOf('key', channel, ...pair)));
  const [rarest] = lists
    .filter((key) => index.get(key).length > 0)
    .sort((a, b) => index.get(a).length - index.get(b).length);
  const send = same ?? (rarest === undefined ? undefined : index[isLetter ? 'latest' : 'next'](rarest, run));
  // An id that the sender knew would have matched. A poison queue gives the message a new one.
  const otherId = send && eventIdOf(send.row) !== undefined && eventIdOf(run.row) !== undefined;
  return send && hasKeys(run.row, send.keys) && (!otherId || run.system === 'azure_queue') ? send : undefined;
}

export function take(forest: Forest, run: Run, send: Send, joined: boolean): void {
  run.took ??= send;
  run.system ??= send.system;
  send.takers.push(run);
  forest.attach(run.top, send.node, joined);
}

export function joinSends(forest: Forest, runs: readonly Run[], sends: readonly Send[]): void {
  const index = indexSends(sends);
  const takers = runs
    .filter(({ row, messages }) => !isBatch(row) && messages.length === 0)
    .sort((a, b) => a.start - b.start);
  for (const run of takers) {
    // The host and other SDKs link to the producers of a batch, and of an Event Grid event. Our own links mean other things.
    const linking = run.inBatch
      ? []
      : [run.node.row, ...run.hostRows].filter(
          (row) => row.kind === 'request' && (isByHost(row) || invocationOf(row) === undefined),
        );
    const producers = run.top.parent?.send ? [run.top.parent] : linking.flatMap((row) => forest.linked(row));
    for (const { send } of new Set(producers)) if (send) take(forest, run, send, false);
  }

  const writers = groupBy(runs, ({ row }) => invocationOf(row));
  const uploads = new Map<string | undefined, Node[]>();
  for (const node of forest.nodes) for (const id of uploadedIdsOf(node.row)) append(uploads, id, node);
  const uploadOf = ({ row, system, start }: Run): Node | undefined =>
    system === 'azure_blob'
      ? lastWhere(uploads.get(eventIdOf(row)) ?? [], (one) => one.row.time <= start + SKEW_MS)
      : undefined;
  const earlier = new Map<string, Send>();
  for (const run of takers) {
    if (run.took || (run.system === undefined && typeOf(run.row) === undefined)) continue;
    const writer = run.row.properties[PROPERTY.writer];
    const message =
      eventIdOf(run.row) &&
      keyOf(channelOf(run.row, run.system), run.row.properties[PROPERTY.source], eventIdOf(run.row));
    const send =
      byId(index, run) ??
      (writer ? index.next(keyOf('writer', writer, channelOf(run.row, run.system)), run) : undefined) ??
      (message ? earlier.get(message) : undefined) ??
      (run.row.spanId ? undefined : traceKeys(run).flatMap((key) => index.next(key, run) ?? [])[0]) ??
      (run.top.parent ? undefined : byKeys(index, run));
    if (send) take(forest, run, send, true);
    else forest.attach(run.top, writer ? writers.get(writer)?.[0]?.node : uploadOf(run), true);
    if (send && message) earlier.set(message, send);
  }
}
