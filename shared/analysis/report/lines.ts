// The rows of some work as a tree to show, and what is wrong with them.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { DisjointSets, groupBy, keyOf } from '../collections';
import type { Defect, Line } from '../findings';
import { messageOf, standing, type Node, type Task } from '../link/graph';
import type { Facts, Run } from '../read/facts';
import { isHostFailure } from '../read/host';
import { byTime, invocationOf, isByHost, isOperation } from '../read/row';
import { waitOf } from './hops';
import { withCauses } from './verdict';

const isDurableRequest = (row: Row | undefined): boolean =>
  row?.kind === 'request' && PROPERTY.durableType in row.properties && isByHost(row);

/** The Durable extension writes a call and its request, and tracehop may add a row under that. The request is shown. */
function repeatsDurableRow(row: Row, parent: Row | undefined, children: readonly Row[]): boolean {
  if (!(PROPERTY.durableType in row.properties)) return false;
  if (!isByHost(row)) return isOperation(row) && isDurableRequest(parent);
  return row.kind === 'dependency' && children.some((child) => isDurableRequest(child) && child.name === row.name);
}

/** A row that came twice has no id to show it, and the host logs a failure under two categories. */
const likenessOf = (row: Row): string =>
  row.kind === 'exception' && isByHost(row) && isHostFailure(row)
    ? keyOf(invocationOf(row), row.traceId, row.name)
    : keyOf(row.traceId, row.spanId ?? row.parentId, row.kind, row.spanId ? '' : `${row.time} ${row.name}`);

/** Within one millisecond, what was logged keeps the order in which it came, and an exception follows what led to it. */
const rankOf = ({ spanId, kind }: Row): number => (spanId ? 2 : Number(kind === 'exception'));
const asWritten = (a: Row, b: Row): number =>
  a.spanId && b.spanId ? byTime(a, b) : a.time - b.time || rankOf(a) - rankOf(b);

/** The row under which a node goes: that of its cause. */
function rowAbove(node: Node, run?: Run): Row | undefined {
  let { cause } = node;
  if (cause?.is === 'message' && cause.send.lost) cause = cause.cause;
  if (cause?.is !== 'task') return cause?.send.row;
  const named = node.is === 'message' ? node.send.sender : run?.caller;
  return (cause.runs.find((one) => one === named || (one.batch && one.batch === named)) ?? cause.last).row;
}

/**
 * @param nodes the work, whose rows are all shown. Of what led to it, only the way there is.
 * @param belongs whether a row of that work is about it, and not about another order of the same run
 */
export function linesOf(
  nodes: readonly Node[],
  strays: readonly Row[],
  sent: ReadonlySet<Row>,
  belongs: (row: Row) => boolean,
): Line[] {
  const own = new Set(nodes);
  const [above, marks] = [
    new Map<Row, Row | undefined>(strays.map((row) => [row, undefined])),
    new Map<Row, Partial<Line>>(),
  ];
  const tries = new Map<Task, Run[]>();
  for (const node of withCauses(nodes)) {
    if (node.is === 'message') {
      if (!node.send.lost) above.set(node.send.row, rowAbove(node));
      continue;
    }
    for (const run of node.runs) {
      marks.set(run.row, { waitMs: waitOf(node, run) });
      const top = rowAbove(node, run);
      if (top !== run.row && !above.get(run.row)) above.set(run.row, top);
      if (
        top && messageOf(node)
          ? node.basis !== 'context' && top.traceId !== run.row.traceId
          : top && top.traceId !== run.row.traceId
      )
        marks.get(run.row)!.joined = true;
      for (const row of own.has(node) ? run.rows : [])
        if (!sent.has(row) && belongs(row) && !above.get(row)) above.set(row, run.row);
    }
    if (node.last.letter !== 'read' && node.last.kind === 'message')
      tries.set(standing(node), [...(tries.get(standing(node)) ?? []), ...node.runs]);
  }
  // A copy that someone sent counts its deliveries from one again.
  const series = [...tries.values()].flatMap((runs) => [...groupBy(runs, ({ more }) => more.resent?.time).values()]);
  for (const [work, runs] of series.entries())
    if (runs.length > 1)
      runs
        .sort((a, b) => a.start - b.start)
        .forEach(({ row }, index) => marks.set(row, { ...marks.get(row), delivery: index + 1, work }));

  // The span that a row names is its parent, where that is shown and lies on the way to its cause.
  const rows = [
    ...new Map(
      [...above.keys()]
        .sort(asWritten)
        .reverse()
        .map((row) => [likenessOf(row), row]),
    ).values(),
  ].reverse();
  const [shown, trees] = [new Set(rows), new DisjointSets<Row>()];
  const spans = new Map(rows.flatMap((row) => (row.spanId ? [[keyOf(row.traceId, row.spanId), row] as const] : [])));
  const parentOf = ({ traceId, parentId }: Row): Row | undefined => spans.get(keyOf(traceId, parentId));
  const children = groupBy(rows, (row) => {
    const [named, cause] = [parentOf(row), above.get(row)];
    // A body that was passed on names its first send, and the host's request may stand above the run that it is about.
    const isStale = named && sent.has(named) && named !== cause && (isOperation(row) || sent.has(row));
    const isAboveItsRun = cause && isOperation(row) && parentOf(cause) === row;
    const parents = isAboveItsRun ? [named, above.get(cause)] : [isStale ? undefined : named, cause];
    return parents.find((parent) => parent && shown.has(parent) && trees.union(row, parent));
  });

  const lines: Line[] = [];
  const stack = (children.get(undefined) ?? []).map((row): [Row, number, Row?] => [row, 0]).reverse();
  for (let next; (next = stack.pop());) {
    const [row, depth, parent] = next;
    const below = children.get(row) ?? [];
    const hidden = repeatsDurableRow(row, parent, below);
    if (!hidden) lines.push({ row, depth, byHost: isByHost(row) || undefined, ...marks.get(row) });
    for (const child of below.toReversed()) stack.push([child, hidden ? depth : depth + 1, row]);
  }
  return lines;
}

export function defectsOf(nodes: readonly Node[], lines: readonly Line[], { doubles }: Facts): Defect[] {
  const defects: Defect[] = [];
  const firsts = new Map(
    lines
      .toReversed()
      .flatMap(({ row, depth }) => (depth === 0 && row.spanId ? [[row.traceId, row.parentId] as const] : [])),
  );
  for (const node of withCauses(nodes)) {
    // The first request or message of a trace names its caller's span, which has no row here.
    if (
      node.is === 'message' &&
      node.send.lost &&
      (node.cause || firsts.get(node.send.row.traceId) !== node.send.row.parentId)
    )
      defects.push({ kind: 'missing-sender', row: node.send.row });
    for (const { row, rows, kind, outcome } of node.is === 'task' ? node.runs : []) {
      if (outcome === 'lost' || (!row.spanId && PROPERTY.started in row.properties))
        defects.push({ kind: 'missing-operation', row });
      // With `"Host.Results": "Error"` the host adds a request for a failure alone, as it should.
      const isSecond = (host: Row): boolean => host.kind === 'request' && host.success === true && isByHost(host);
      if (
        row.kind === 'request' &&
        kind !== 'message' &&
        kind !== 'batch' &&
        kind !== 'step' &&
        !isByHost(row) &&
        rows.some(isSecond)
      )
        defects.push({ kind: 'doubled-request', row });
    }
  }
  const spans = new Set(doubles.length > 0 ? lines.map(({ row }) => keyOf(row.traceId, row.spanId)) : []);
  for (const row of doubles) if (spans.has(keyOf(row.traceId, row.spanId))) defects.push({ kind: 'doubled-row', row });
  return defects;
}

/** Rows of other traces that touch some work, such as the batch that a message came in. One for each trace. */
export function relatedTo(lines: readonly Line[], { runs, strays }: Facts): Row[] {
  const rows = lines.map(({ row }) => row);
  const traceIds = new Set(rows.map(({ traceId }) => traceId));
  const linked = new Set(rows.flatMap(({ links = [] }) => links.map(({ spanId }) => spanId)));
  const instances = new Set(rows.flatMap(({ properties }) => properties[PROPERTY.instanceId] ?? []));
  const related = new Map<string | undefined, Row>();
  const look = (row: Row): void => {
    if (!row.spanId || traceIds.has(row.traceId) || related.has(row.traceId)) return;
    const touches =
      linked.has(row.spanId) ||
      row.links?.some(({ traceId }) => traceIds.has(traceId)) ||
      instances.has(row.properties[PROPERTY.targetInstanceId]!);
    if (touches) related.set(row.traceId, row);
  };
  for (const run of runs) for (const row of instances.size > 0 ? [run.row, ...run.rows] : [run.row]) look(row);
  if (instances.size > 0) strays.forEach(look);
  return [...related.values()];
}
