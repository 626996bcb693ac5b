// The rows of some work as a tree to show, and what is wrong with them.
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { keyOf } from './collections';
import { isHostFailure } from './failures';
import type { Defect, Line } from './findings';
import type { Node, Story } from './model';
import { instanceOf, invocationOf, isByHost, isHostsRoute, isMarker, isOperation, isPublish } from './rows';
import { isBrokersLetter } from './tries';

const durableType = (node: Node | undefined): string | undefined => node?.row.properties[PROPERTY.durableType];
const isDurableRequest = (node: Node): boolean =>
  node.row.kind === 'request' && isByHost(node.row) && durableType(node) !== undefined;

/** The Durable extension writes a call and its request, and tracehop may add a row under that. The request is shown. */
function repeatsDurableRow(node: Node): boolean {
  if (durableType(node) === undefined) return false;
  if (!isByHost(node.row)) return isOperation(node.row) && node.parent !== undefined && isDurableRequest(node.parent);
  return (
    node.row.kind === 'dependency' &&
    node.children.some((child) => isDurableRequest(child) && child.row.name === node.row.name)
  );
}

/** The host logs a failure under two categories. */
function hostsRepeats(nodes: Iterable<Node>): Set<Node> {
  const seen = new Set<string>();
  const repeats = new Set<Node>();
  for (const node of nodes) {
    const { row } = node;
    if (row.kind !== 'exception' || !isByHost(row) || !isHostFailure(row)) continue;
    const key = keyOf(invocationOf(row), row.traceId, row.name);
    if (seen.has(key) && !node.run) repeats.add(node);
    seen.add(key);
  }
  return repeats;
}

export function linesOf(story: Story, shown: ReadonlySet<Node>): Line[] {
  const nodes = story.nodes.filter((node) => shown.has(node));
  const repeats = hostsRepeats(nodes);
  const deliveries = new Map<Node, number>();
  for (const tries of new Set(nodes.flatMap(({ run }) => (run && run.tries.length > 1 ? [run.tries] : [])))) {
    const own = tries.filter((run) => !isBrokersLetter(run));
    if (own.length > 1) own.forEach(({ node }, index) => deliveries.set(node, index + 1));
  }
  const lastFirst = (some: Node[], depth: number): [Node, number][] =>
    some
      .sort((a, b) => a.row.time - b.row.time)
      .reverse()
      .map((node) => [node, depth]);

  const lines: Line[] = [];
  const stack = lastFirst(
    nodes.filter(({ parent }) => !parent),
    0,
  );
  for (let next; (next = stack.pop());) {
    const [node, depth] = next;
    const { row, joined, children } = node;
    const hidden = repeats.has(node) || repeatsDurableRow(node);
    if (!hidden)
      lines.push({
        row,
        depth,
        delivery: deliveries.get(node),
        byHost: isByHost(row) || undefined,
        joined: joined || undefined,
      });
    for (const item of lastFirst(
      children.filter((child) => shown.has(child)),
      hidden ? depth : depth + 1,
    ))
      stack.push(item);
  }
  return lines;
}

export function defectsOf({ nodes, doubles }: Story, shown: ReadonlySet<Node>): Defect[] {
  const defects: Defect[] = [];
  // The first request or message of a trace names its caller's span, which has no row here.
  const callers = new Map<string | undefined, string | undefined>();
  const spans = new Set<string>();
  for (const node of nodes) {
    const { row, parent, run } = node;
    const isRoot = !parent || parent.row.traceId !== row.traceId;
    if (isRoot && !callers.has(row.traceId) && (row.kind === 'request' || isPublish(row)))
      callers.set(row.traceId, row.parentId);
    if (!shown.has(node)) continue;
    spans.add(keyOf(row.traceId, row.spanId));
    if (isMarker(row) && run) defects.push({ kind: 'missing-operation', row });
    else if (
      !parent &&
      row.parentId &&
      row.parentId !== callers.get(row.traceId) &&
      !isByHost(row) &&
      !isHostsRoute(row) &&
      instanceOf(row) === undefined
    )
      defects.push({ kind: isOperation(row) ? 'missing-sender' : 'missing-operation', row });
    // With `"Host.Results": "Error"` the host adds a request for a failure alone, as it should.
    const isSecond = (host: Row): boolean => host.kind === 'request' && host.success === true;
    if (
      run &&
      row.kind === 'request' &&
      !run.system &&
      !isByHost(row) &&
      run.hostRows.some(isSecond) &&
      instanceOf(row) === undefined
    )
      defects.push({ kind: 'doubled-request', row });
  }
  for (const row of doubles) if (spans.has(keyOf(row.traceId, row.spanId))) defects.push({ kind: 'doubled-row', row });
  return defects;
}
