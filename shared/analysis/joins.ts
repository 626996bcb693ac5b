// Which run took which message: by trace context where there is one, and otherwise by what ids and keys allow.
import type { Row } from '../core/row';
import { PROPERTY } from '../core/schema';
import { append, groupBy, keyOf, lastWhere } from './collections';
import type { Forest } from './forest';
import type { Node, Run, Send } from './model';
import { destinationOf, eventIdOf, hasKeys, invocationOf, isBatch, typeOf, type Keys } from './rows';
import { newRun, settle } from './runs';

/** Two machines' clocks may differ by this much. */
const SKEW_MS = 2000;

/** Where a message was sent to. Event Grid names a topic differently to its two sides, so there the type stands for it. */
export function channelOf(row: Row, system: string | undefined): string {
  const place = row.properties[PROPERTY.deadLetterSource] ?? destinationOf(row);
  return keyOf(system, system === 'eventgrid' ? typeOf(row) : place?.toLowerCase());
}

/** A send is known under each of these, and a run looks for it under the same. */
const idKeys = (row: Row, system: string | undefined): string[] =>
  eventIdOf(row) === undefined
    ? []
    : [keyOf(channelOf(row, system), eventIdOf(row)), keyOf(system, typeOf(row), '', eventIdOf(row))];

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

  /** Messages that look alike are paired with their runs in order. */
  next(key: string, run: Run): Send | undefined {
    const sends = this.get(key);
    let index = this.taken.get(key) ?? 0;
    while (sends[index]?.takers.length) index++;
    this.taken.set(key, index);
    return sends[index] && sends[index]!.row.time <= run.start + SKEW_MS ? sends[index] : this.latest(key, run);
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
    index.add(keyOf('trace', row.traceId), send);
    index.add(keyOf('trace', row.traceId, typeOf(row)), send);
    if (system === 'azure_blob') index.add(keyOf('writer', invocationOf(row), channelOf(row, system)), send);
    for (const pair of keys) index.add(keyOf('key', channelOf(row, system), ...pair), send);
  }
  return index;
}

function byId(index: SendIndex, run: Run): Send | undefined {
  const from = run.row.properties[PROPERTY.source];
  return idKeys(run.row, run.system)
    .flatMap((key) => index.latest(keyOf(key, 'from', from), run) ?? index.latest(key, run) ?? [])
    .find((send) => sameSource(send.row, run.row));
}

/** The rarest key goes first: an order number before a customer's. */
function byKeys(index: SendIndex, run: Run): Send | undefined {
  const lists = run.keys.map((pair) => keyOf('key', channelOf(run.row, run.system), ...pair));
  const [rarest] = lists
    .filter((key) => index.get(key).length > 0)
    .sort((a, b) => index.get(a).length - index.get(b).length);
  const send = rarest === undefined ? undefined : index.next(rarest, run);
  // An id that the sender knew would have matched. A poison queue gives the message a new one.
  const otherId = send && eventIdOf(send.row) !== undefined && eventIdOf(run.row) !== undefined;
  return send && hasKeys(run.row, send.keys) && (!otherId || run.system === 'azure_queue') ? send : undefined;
}

function take(forest: Forest, run: Run, send: Send, joined: boolean): void {
  run.took ??= send;
  run.system ??= send.system;
  send.takers.push(run);
  forest.attach(run.top, send.node, joined);
}

/** A slow batch leaves one marker, which lists its messages' traces. Each message there that has no run gets one. */
function openBatches(forest: Forest, runs: Run[], index: SendIndex): void {
  for (const batch of runs.filter(({ row }) => PROPERTY.traces in row.properties && !row.spanId)) {
    const known = new Set(batch.messages.map(({ took }) => took));
    const traceIds = new Set(batch.row.properties[PROPERTY.traces]!.split(','));
    for (const send of [...traceIds].flatMap((id) => index.get(keyOf('trace', id)))) {
      const elsewhere = batch.system
        ? send.system !== batch.system
        : send.takers.some((run) => run.function !== batch.function);
      if (elsewhere || known.has(send) || send.row.time > batch.start) continue;
      if (
        destinationOf(batch.row) &&
        send.system !== 'eventgrid' &&
        channelOf(batch.row, send.system) !== channelOf(send.row, send.system)
      )
        continue;
      const run = Object.assign(newRun(forest.add(batch.row), []), { batch, hostRows: batch.hostRows });
      settle(run, true);
      take(forest, run, send, true);
      batch.messages.push(run);
      runs.push(run);
    }
  }
}

/** What a batch's handler sends is in the batch's trace. It belongs to the message that has its id or keys. */
function shareOutSends(batch: Run): void {
  const lists = new Map<string, Run[]>();
  for (const run of batch.messages) {
    if (eventIdOf(run.row) !== undefined) append(lists, eventIdOf(run.row)!, run);
    for (const pair of run.keys) append(lists, keyOf(...pair), run);
  }
  const alone = batch.row.properties[PROPERTY.batchSize] === '1' ? batch.messages[0] : undefined;
  const senderOf = ({ row, keys, takers }: Send): Run | undefined => {
    const known: Keys = keys.length > 0 ? keys : (takers[0]?.keys ?? []);
    const [rarest] = known
      .flatMap((pair) => [lists.get(keyOf(...pair)) ?? []])
      .filter((list) => list.length > 0)
      .sort((a, b) => a.length - b.length);
    return alone ?? lists.get(eventIdOf(row) ?? '')?.[0] ?? rarest?.find((run) => hasKeys(run.row, known));
  };
  const moved = new Set<Node>();
  batch.sends = batch.sends.filter((send) => {
    const sender = senderOf(send);
    if (!sender) return true;
    moved.add(send.node);
    sender.sends.push(send);
    sender.node.children.push(send.node);
    return false;
  });
  for (const parent of new Set([...moved].map((node) => node.parent!)))
    parent.children = parent.children.filter((child) => !moved.has(child));
  for (const run of batch.messages)
    for (const { node } of run.sends)
      if (moved.has(node)) Object.assign(node, { parent: run.node, owner: run, joined: true });
}

export function joinSends(forest: Forest, runs: Run[], sends: readonly Send[]): void {
  const index = indexSends(sends);
  const takers = runs
    .filter(({ row, messages }) => !isBatch(row) && messages.length === 0)
    .sort((a, b) => a.start - b.start);
  for (const run of takers) {
    // The host links to the producers of a batch, and of an Event Grid event.
    const linked = run.batch
      ? []
      : [run.row, ...run.hostRows].filter((row) => row.kind === 'request').flatMap((row) => forest.linked(row));
    const own = run.top.parent?.send ? [run.top.parent] : linked.filter(({ owner }) => owner !== run);
    for (const { send } of new Set(own)) if (send) take(forest, run, send, false);
  }

  const writers = groupBy(runs, ({ row }) => invocationOf(row));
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
      (run.row.spanId ? undefined : index.next(keyOf('trace', run.row.traceId, typeOf(run.row)), run)) ??
      (run.top.parent ? undefined : byKeys(index, run));
    if (send) take(forest, run, send, true);
    else if (writer) forest.attach(run.top, writers.get(writer)?.[0]?.node, true);
    if (send && message) earlier.set(message, send);
  }
  openBatches(forest, runs, index);
  for (const run of runs) if (run.messages.length > 0 && run.sends.length > 0) shareOutSends(run);
}
