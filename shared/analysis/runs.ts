// From rows to runs: what tracehop and the host each wrote about one try becomes one.
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { findExecutions, type Execution } from './executions';
import { failureOf, isHostFailure } from './failures';
import type { Forest } from './forest';
import { withHostFacts } from './host-facts';
import type { Node, Run } from './model';
import { keysOf } from './keys';
import * as read from './rows';

export function newRun(node: Node, keyNames: readonly string[], hostRows: readonly Row[] = []): Run {
  const row = withHostFacts(node.row, hostRows);
  const run: Run = {
    node,
    top: node,
    row,
    function: read.functionOf(row),
    system: read.systemOf(row),
    keys: keysOf(row, keyNames),
    start: row.time,
    end: read.endOf(row),
    open: read.isMarker(row) || (!row.spanId && row.name.startsWith("Executing '")),
    hostRows,
    sends: [],
    refusals: [],
    messages: [],
    tries: [],
  };
  run.tries.push(run);
  return (node.run = run);
}

/** A message of a batch is judged by the host's rows too, but what they say of one message need not be about this one. */
export const newMessageRun = (node: Node, keyNames: readonly string[], hostRows: readonly Row[], batch?: Run): Run =>
  Object.assign(newRun(node, keyNames), { hostRows, batch, inBatch: true });

export function settle(run: Run): void {
  run.failure = failureOf(run);
  if (!run.failure) return;
  run.open = false;
  run.end = Math.max(run.end, run.failure.evidence[0]!.time);
}

/** The row that stands for a try of which we have none: the host's request, or else its last word. */
const spokesman = (nodes: readonly Node[]): Node | undefined =>
  nodes.find(({ row }) => row.kind === 'request') ??
  nodes.find(({ row }) => isHostFailure(row)) ??
  nodes.findLast(({ row }) => /^Execut(?:ed|ing) '/.test(row.name));

function runsOf(forest: Forest, { main, messages, hosts }: Execution, keyNames: readonly string[]): Run[] {
  const hostRows = hosts.map(({ row }) => row);
  const node = main ?? (messages.length > 0 ? undefined : spokesman(hosts));
  const run = node && newRun(node, keyNames, hostRows);
  const parts = messages.map((message) => newMessageRun(message, keyNames, hostRows, run));
  if (!run) return parts;
  run.messages = parts;
  for (const host of hosts) {
    if (host === node || host.row.kind !== 'request') continue;
    if (forest.named(run.row) === host) [run.top, host.hosted] = [host, run];
    else forest.attach(host, node);
  }
  return [run, ...parts];
}

/** A row whose parent has no row goes under the run that it is about, or that a row with the same parent is about. */
function adoptOrphans(forest: Forest, executions: readonly Execution[], runs: readonly Run[]): void {
  const parentKey = ({ row }: Node): string => read.spanKey(row.traceId, row.parentId);
  const homes = new Map<string, Node>();
  for (const { main, messages, hosts } of executions) {
    const home = main ?? hosts.find(({ run }) => run) ?? messages[0];
    for (const host of home ? hosts : []) {
      if (host.row.kind === 'request') continue;
      forest.attach(host, home);
      homes.set(parentKey(host), home!);
    }
  }
  for (const { node, row } of runs) {
    if (!row.spanId) homes.set(parentKey(node), node);
    const invocation = read.invocationOf(row);
    if (invocation && !homes.has(invocation)) homes.set(invocation, node);
  }
  for (const node of forest.nodes) {
    const { row, run } = node;
    if (run || !row.parentId || read.isOperation(row)) continue;
    // The host's libraries write under its span, which may have no row.
    const invocation = PROPERTY.category in row.properties ? read.invocationOf(row) : undefined;
    forest.attach(node, homes.get(parentKey(node)) ?? (invocation ? homes.get(invocation) : undefined));
  }
}

/** Finds the runs, and puts each row under the parent that its trace context names. */
export function findRuns(forest: Forest, keyNames: readonly string[]): Run[] {
  // Background work shares its invocation's id, and is no function.
  const isFunction = ({ row }: Node): boolean =>
    read.isMarker(row) ? !forest.named(row) : read.isOperation(row) && PROPERTY.function in row.properties;
  const executions = findExecutions(
    forest,
    forest.nodes.filter((node) => isFunction(node) && !read.isByHost(node.row)),
  );
  const runs = executions.flatMap((execution) => runsOf(forest, execution, keyNames));
  const accounted = new Set(executions.flatMap(({ hosts }) => hosts));
  for (const node of forest.nodes)
    if (node.row.kind === 'request' && !node.run && !accounted.has(node) && !read.isHostsRoute(node.row))
      runs.push(newRun(node, keyNames));

  for (const node of forest.nodes) forest.attach(node, forest.named(node.row));
  adoptOrphans(forest, executions, runs);
  for (const run of runs) settle(run);
  return runs;
}
