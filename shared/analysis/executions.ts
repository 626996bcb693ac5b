// What tracehop and the host each wrote about one try of one invocation. A retry policy gives all its tries one
// invocation id, so the id alone does not say which of the host's rows go with which of ours.
import { PROPERTY } from '../rows/schema';
import { append, countWhere, groupBy } from './collections';
import type { Forest } from './forest';
import type { Node } from './model';
import * as read from './rows';

export interface Execution {
  /** Our row or marker for the whole invocation. */
  main?: Node;
  /** Ours for the messages of a batch. */
  messages: Node[];
  hosts: Node[];
}

/** Version 0.1 left a marker for each message of a batch, beside the batch's own under the function's name. */
const isMessageMarker = ({ row }: Node, all: readonly Node[]): boolean =>
  read.typeOf(row) !== undefined && all.length > 1 && all[0]!.row.properties[PROPERTY.started] === row.operationName;

/** A message of a batch links to the batch's row, and has no trigger of its own. */
const isOfBatch = (node: Node, all: readonly Node[]): boolean =>
  read.isMarker(node.row)
    ? isMessageMarker(node, all)
    : node.row.links !== undefined &&
      PROPERTY.system in node.row.properties &&
      !(PROPERTY.trigger in node.row.properties);

/** The host's rows by invocation. In its OpenTelemetry mode a span is known by what is under it or links to it. */
function hostNodesOf(forest: Forest, ours: readonly Node[]): Map<string | undefined, Node[]> {
  const told = new Map<Node | undefined, string | undefined>();
  for (const { row } of forest.nodes)
    if (!row.spanId && read.isByHost(row)) told.set(forest.named(row), read.invocationOf(row));
  for (const { row } of ours)
    for (const host of [forest.named(row), ...forest.linked(row)])
      if (host && read.functionOf(host.row) === read.functionOf(row)) told.set(host, read.invocationOf(row));
  const byInvocation = new Map<string | undefined, Node[]>();
  for (const node of forest.nodes) {
    const id =
      node.row.kind !== 'dependency' && read.isByHost(node.row) && (read.invocationOf(node.row) ?? told.get(node));
    if (id) append(byInvocation, id, node);
  }
  return byInvocation;
}

/** The host's rows of one invocation, try by try. Each try has a span of its own, and begins with a log where that is on. */
function hostTries(nodes: readonly Node[]): Node[][] {
  let begun = 0;
  const tryOf = ({ row }: Node): unknown => row.traceId ?? (row.name.startsWith("Executing '") ? ++begun : begun);
  return [...groupBy(nodes, tryOf).values()];
}

const startOf = ({ main, messages }: Execution): number => (main ?? messages[0]!).row.time;

/** The last try that had begun by some time, and the one after it. */
function around(tries: readonly Execution[], time: number): [Execution | undefined, Execution | undefined] {
  const begun = countWhere(tries, (one) => startOf(one) <= time);
  return [tries[begun - 1], tries[begun]];
}

/** Our rows of one invocation, try by try. */
function ownTries(forest: Forest, ours: readonly Node[]): Execution[] {
  const byMain = new Map<Node | undefined, Execution>();
  for (const main of ours) if (!isOfBatch(main, ours)) byMain.set(main, { main, messages: [], hosts: [] });
  const whole = [...byMain.values()];
  // By the span id of a batch that has neither a row nor a marker here.
  const loose = new Map<string | undefined, Execution>();
  for (const node of ours.filter((one) => !byMain.has(one))) {
    const batchId = node.row.links?.[0]?.spanId;
    const marks = (one: Execution | undefined): boolean =>
      one !== undefined && !one.main!.row.spanId && (batchId === undefined || one.main!.row.parentId === batchId);
    const execution =
      byMain.get(forest.linked(node.row).find((linked) => byMain.has(linked))) ??
      around(whole, node.row.time).find(marks) ??
      loose.get(batchId);
    if (execution) execution.messages.push(node);
    else loose.set(batchId, { messages: [node], hosts: [] });
  }
  return [...whole, ...loose.values()].sort((a, b) => startOf(a) - startOf(b));
}

function split(forest: Forest, ours: readonly Node[], hosts: readonly Node[]): Execution[] {
  const tries = ownTries(forest, ours);
  const hostOnly: Execution[] = [];
  for (const nodes of hostTries(hosts)) {
    const rows = nodes.map(({ row }) => row);
    const [latest, next] = around(
      tries,
      rows.reduce((end, row) => Math.max(end, read.endOf(row)), 0),
    );
    // A try that has only begun is logged before our row is.
    const onlyBegun = rows.every((row) => !row.spanId && row.severity !== 'error');
    const execution = [latest, onlyBegun ? next : undefined].find((one) => one?.hosts.length === 0);
    if (execution) execution.hosts = nodes;
    else hostOnly.push({ messages: [], hosts: nodes });
  }
  return [...tries, ...hostOnly];
}

/** @param ours the rows and markers of our functions' runs */
export function findExecutions(forest: Forest, ours: readonly Node[]): Execution[] {
  const hosts = hostNodesOf(forest, ours);
  const own = groupBy(ours, ({ row }) => read.invocationOf(row));
  return [...new Set([...own.keys(), ...hosts.keys()])].flatMap((id) =>
    split(forest, own.get(id) ?? [], hosts.get(id) ?? []),
  );
}
