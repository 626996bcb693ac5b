// From rows to runs: what tracehop and the host each wrote about one invocation becomes one.
import { PROPERTY } from '../core/schema';
import { append, groupBy, keyOf } from './collections';
import { failureOf, isHostFailure } from './failures';
import type { Forest } from './forest';
import type { Node, Run } from './model';
import * as read from './rows';

export function newRun(node: Node, keyNames: readonly string[], hostNodes: readonly Node[] = []): Run {
  const { row } = node;
  const run: Run = {
    node,
    top: node,
    row,
    function: read.functionOf(row),
    system: read.systemOf(row),
    keys: read.keysOf(row, keyNames),
    start: row.time,
    end: read.endOf(row),
    open: read.isMarker(row),
    hostRows: hostNodes.map((host) => host.row),
    sends: [],
    refusals: [],
    messages: [],
    tries: [],
  };
  run.tries.push(run);
  return (node.run = run);
}

/** The host's rows by invocation. In its OpenTelemetry mode a span is known by what is under it or links to it. */
function hostNodesOf(forest: Forest, ours: readonly Node[]): Map<string, Node[]> {
  const told = new Map<Node | undefined, string | undefined>();
  for (const { row } of forest.nodes)
    if (!row.spanId && read.isByHost(row)) told.set(forest.named(row), read.invocationOf(row));
  for (const { row } of ours)
    for (const host of [forest.named(row), ...forest.linked(row)])
      if (host && read.functionOf(host.row) === read.functionOf(row)) told.set(host, read.invocationOf(row));
  const byInvocation = new Map<string, Node[]>();
  for (const node of forest.nodes) {
    const id =
      node.row.kind !== 'dependency' && read.isByHost(node.row) && (read.invocationOf(node.row) ?? told.get(node));
    if (id) append(byInvocation, id, node);
  }
  return byInvocation;
}

/** The row that stands for an invocation of which we have none: the host's request, or else its last word. */
const spokesman = (nodes: readonly Node[]): Node | undefined =>
  nodes.find(({ row }) => row.kind === 'request') ??
  nodes.find(({ row }) => isHostFailure(row)) ??
  nodes.findLast(({ row }) => /^Execut(?:ed|ing) '/.test(row.name));

/** A row whose parent has no row goes under the run that it names, or that a row with the same parent names. */
function adoptOrphans(forest: Forest, runs: readonly Run[], mains: ReadonlyMap<string | undefined, Run>): void {
  const parentKey = ({ row }: Node): string => read.spanKey(row.traceId, row.parentId);
  const homes = new Map<string, Node>();
  const orphans = forest.nodes.filter((node) => !node.parent && !node.run && !read.isOperation(node.row));
  for (const node of orphans) {
    const main = read.isByHost(node.row) ? mains.get(read.invocationOf(node.row)) : undefined;
    forest.attach(node, main?.node);
    if (main) homes.set(parentKey(node), main.node);
  }
  for (const { node } of runs) if (!node.row.spanId) homes.set(parentKey(node), node);
  for (const node of orphans) if (node.row.parentId) forest.attach(node, homes.get(parentKey(node)));
}

/** Finds the runs, and puts each row under the parent that its trace context names. */
export function findRuns(forest: Forest, keyNames: readonly string[]): Run[] {
  const ours = forest.nodes.filter(
    ({ row }) => !read.isByHost(row) && (read.isOperation(row) || (read.isMarker(row) && !forest.named(row))),
  );
  const hosts = hostNodesOf(forest, ours);
  const runs: Run[] = [];
  const mains = new Map<string | undefined, Run>();
  const inBatch = new Set<Run>();

  for (const [id, nodes] of groupBy(ours, ({ row }) => read.invocationOf(row))) {
    const own = nodes.map((node) => newRun(node, keyNames));
    for (const run of own) runs.push(run);
    // Background work shares its invocation's id, and is no function.
    const functions = own.filter(({ row }) => PROPERTY.function in row.properties || read.isMarker(row));
    if (id === undefined || functions.length === 0) continue;
    const batch = functions.find(({ row }) => read.isBatch(row)) ?? functions.find(isBatchMarker);
    const main = batch ?? functions[0]!;
    const hostRows = (hosts.get(id) ?? []).map(({ row }) => row);
    mains.set(id, main);
    for (const run of functions) {
      if (run.function !== main.function && !run.open) continue;
      run.hostRows = hostRows;
      if (run === batch || !(batch ?? isOfBatch(run))) continue;
      inBatch.add(run);
      run.batch = batch;
      batch?.messages.push(run);
    }
    for (const host of hosts.get(id) ?? []) {
      if (host.row.kind !== 'request') continue;
      if (forest.named(main.row) === host) main.top = host;
      else if (!main.open) forest.attach(host, main.node);
    }
  }

  const accounted = new Set([...hosts.values()].flat());
  for (const [id, nodes] of hosts) {
    const node = mains.has(id) ? undefined : spokesman(nodes);
    if (!node) continue;
    const run = newRun(node, keyNames, nodes);
    run.open = node.row.name.startsWith("Executing '");
    mains.set(id, run);
    runs.push(run);
  }
  for (const node of forest.nodes)
    if (node.row.kind === 'request' && !node.run && !accounted.has(node)) runs.push(newRun(node, keyNames, [node]));

  for (const node of forest.nodes) forest.attach(node, forest.named(node.row));
  for (const [id, main] of mains)
    if (main.open) for (const host of hosts.get(id!) ?? []) forest.attach(host, main.node);
  adoptOrphans(forest, runs, mains);
  for (const run of runs) settle(run, inBatch.has(run));
  return runs;
}

/** Version 1 left a marker for a batch, under the function's name, beside one for each message. */
const isBatchMarker = ({ open, row }: Run, _index: number, all: readonly Run[]): boolean =>
  open === true && all.length > 1 && keyOf(row.properties[PROPERTY.started]) === row.operationName;

/** A message of a batch links to the batch's row, and has no trigger of its own. */
const isOfBatch = ({ row }: Run): boolean =>
  row.links !== undefined && PROPERTY.system in row.properties && !(PROPERTY.trigger in row.properties);

export function settle(run: Run, inBatch: boolean): void {
  run.failure = failureOf(run, inBatch);
  if (!run.failure) return;
  run.open = false;
  run.end = Math.max(run.end, run.failure.evidence[0]!.time);
}
