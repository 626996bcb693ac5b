// What tracehop and the host each wrote about one try of one invocation. A retry policy gives all its tries one
// invocation id, so the id alone does not say which of the host's rows go with which of ours.
import { PROPERTY } from '../rows/schema';
import { append, groupBy, lastWhere } from './collections';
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

/** Version 1 left a marker for each message of a batch, beside the batch's own under the function's name. */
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

function split(forest: Forest, ours: readonly Node[], hosts: readonly Node[]): Execution[] {
  const byMain = new Map<Node, Execution>();
  for (const main of ours) if (!isOfBatch(main, ours)) byMain.set(main, { main, messages: [], hosts: [] });
  const whole = [...byMain.values()];
  const startOf = ({ main, messages }: Execution): number => (main ?? messages[0]!).row.time;

  // Messages whose batch has no row here.
  const loose = new Map<string | undefined, Execution>();
  for (const node of ours.filter((one) => !byMain.has(one))) {
    const { time, links } = node.row;
    const marked = (one: Execution): boolean =>
      !one.main!.row.spanId && (!links || one.main!.row.parentId === links[0]!.spanId);
    const batch = forest.linked(node.row).find((linked) => byMain.has(linked));
    const near = [lastWhere(whole, (one) => startOf(one) <= time), whole.find((one) => startOf(one) > time)];
    const execution =
      (batch && byMain.get(batch)) ?? near.find((one) => one && marked(one)) ?? loose.get(links?.[0]?.spanId);
    if (execution) execution.messages.push(node);
    else loose.set(links?.[0]?.spanId, { messages: [node], hosts: [] });
  }

  const all = [...whole, ...loose.values()].sort((a, b) => startOf(a) - startOf(b));
  const hostOnly: Execution[] = [];
  for (const rows of hostTries(hosts)) {
    const end = rows.reduce((latest, { row }) => Math.max(latest, read.endOf(row)), 0);
    const latest = lastWhere(all, (one) => startOf(one) <= end);
    // A try that has only begun is logged before our row is.
    const next = rows.every(({ row }) => !row.spanId && row.severity !== 'error')
      ? all.find((one) => startOf(one) > end)
      : undefined;
    const execution =
      [latest, next].find((one) => one?.hosts.length === 0) ?? (rows.some(tellsOfTry) ? undefined : (latest ?? next));
    if (execution) execution.hosts = [...execution.hosts, ...rows];
    else hostOnly.push({ messages: [], hosts: rows });
  }
  return [...all, ...hostOnly];
}

const tellsOfTry = ({ row }: Node): boolean => row.traceId !== undefined || row.name.startsWith("Executing '");

/** @param ours the rows and markers of our functions' runs */
export function findExecutions(forest: Forest, ours: readonly Node[]): Execution[] {
  const hosts = hostNodesOf(forest, ours);
  const own = groupBy(ours, ({ row }) => read.invocationOf(row));
  return [...new Set([...own.keys(), ...hosts.keys()])].flatMap((id) =>
    split(forest, own.get(id) ?? [], hosts.get(id) ?? []),
  );
}
