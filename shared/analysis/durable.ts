// Durable Functions. Only an orchestration's own end counts: it may retry or catch whatever fails within it.
import type { Row } from '../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';
import type { Finding } from './findings';
import type { Forest } from './forest';
import type { Node, Orchestration, Run } from './model';
import { endOf, instanceOf, isByHost, isSampled, spanKey, timeOf } from './rows';

const TERMINATED = 'Terminated';

const statusOf = ({ row, hostRows }: Run): string | undefined =>
  [row, ...hostRows]
    .map(({ properties }) => properties[PROPERTY.durableStatus] ?? properties[FOREIGN.durableStatus])
    .find((status) => status !== undefined && status !== 'Running');

const isOrchestrator = ({ properties }: Row): boolean =>
  properties[PROPERTY.durableType] === 'orchestration' || properties[FOREIGN.durableType] === 'Orchestrator';

export const instanceOfRun = (run: Run): string | undefined => instanceOf(run.row) ?? instanceOf(run.top.row);

/** Gathers each instance's rows, and ties those that no trace context does to its first row. */
export function findOrchestrations(forest: Forest): Map<string, Orchestration> {
  const found = new Map<string, Orchestration>();
  for (const node of forest.nodes) {
    const id = node.run ? instanceOfRun(node.run) : node.row.spanId && instanceOf(node.row);
    if (!id) continue;
    const one = found.get(id) ?? { id, nodes: [], episodes: [], activities: [] };
    found.set(id, one);
    one.nodes.push(node.run?.top ?? node);
    if (node.run)
      (isOrchestrator(node.run.row) || isOrchestrator(node.run.top.row) ? one.episodes : one.activities).push(node.run);
    else if (node.row.properties[PROPERTY.durableOperation] === 'create_orchestration') {
      one.start ??= node;
      if (node.row.success !== false) one.startedAt = node.row.time;
    }
  }
  // An orchestration's own row comes only at its end. Until then, rows that name it as their parent have none.
  const homes = new Map<string, Node | undefined>();
  for (const one of found.values()) {
    const first = one.episodes[0];
    const above = first?.top.parent && instanceOf(first.top.parent.row);
    const parent = found.get(first?.row.properties[PROPERTY.parentInstanceId] ?? above ?? '');
    if (parent !== one) one.parent = parent;
    if (first) forest.attach(first.top, one.start ?? one.parent?.episodes[0]?.node, true);
    const anchor = first?.node ?? one.start;
    for (const { row, parent } of one.nodes)
      if (!parent && row.parentId) homes.set(spanKey(row.traceId, row.parentId), anchor);
    for (const node of one.nodes)
      if (node !== one.start) forest.attach(node, anchor, node.row.traceId !== anchor?.row.traceId);
  }
  for (const node of forest.nodes) {
    const { row } = node;
    forest.attach(node, homes.get(spanKey(row.traceId, row.parentId)));
    // An episode between the first and the last has logs, and no row.
    if (!row.spanId) forest.attach(node, found.get(instanceOf(row) ?? '')?.episodes[0]?.node, true);
  }
  return found;
}

function endingOf({ episodes, startedAt = 0 }: Orchestration): Run | undefined {
  const last = episodes.reduce<Run | undefined>((late, run) => (late && late.end > run.end ? late : run), undefined);
  if (last && last.end < startedAt) return undefined;
  // An episode that the host lost is run again from the history.
  const failed = last?.failure && last.failure.kind !== 'unfinished' && !last.open;
  return last && (failed || /^(?:Completed|Failed|Terminated)$/.test(statusOf(last) ?? '')) ? last : undefined;
}

export function judgeOrchestration(one: Orchestration): Finding | undefined {
  const ending = endingOf(one);
  // A parent answers for its sub-orchestrations, but for one that it did not wait for.
  if (one.parent && (ending || !endingOf(one.parent))) return undefined;
  const rows = one.nodes.map(({ row }) => row);
  const latest = rows.reduce((late, row) => (endOf(row) >= endOf(late) ? row : late));
  const name = one.episodes[0]?.function ?? one.start?.row.properties[PROPERTY.durableName];
  const about = { function: name, instanceId: one.id, tries: 1, time: endOf(latest) };
  const terminated = rows.findLast((row) => row.success && row.properties[PROPERTY.durableStatus] === 'Terminated');
  if (!ending && terminated && terminated.time >= (one.startedAt ?? 0))
    return { ...about, state: 'stopped', kind: 'failed', detail: TERMINATED, evidence: [terminated] };
  if (ending) {
    const status = statusOf(ending);
    if (!ending.failure && status === 'Completed') return undefined;
    const told = one.episodes.findLast((run) => run.failure?.detail)?.failure ?? ending.failure;
    const detail = told?.detail ?? (status === 'Terminated' ? TERMINATED : undefined);
    return { ...about, state: 'stopped', kind: 'failed', detail, evidence: told?.evidence ?? [ending.row] };
  }
  if (one.start?.row.success === false && one.startedAt === undefined && one.episodes.length === 0)
    return {
      ...about,
      state: 'stopped',
      kind: 'failed',
      detail: one.start.row.properties[PROPERTY.errorMessage],
      evidence: [one.start.row],
    };

  const activity = one.activities.at(-1);
  // Without the extension's tracing, an activity's input may have overwritten its instance id.
  const begun = name !== undefined || rows.some(isByHost);
  if (!begun && !activity?.failure) return undefined;
  const sampled = rows.some(isSampled);
  return {
    ...about,
    function: name ?? activity?.function,
    state: begun && !sampled ? 'waiting' : 'unknown',
    kind: sampled ? 'sampled' : 'orchestrating',
    detail:
      activity?.failure &&
      `${activity.function} failed${activity.failure.detail ? `: ${activity.failure.detail}` : ''}`,
    dueAt: timeOf(latest, PROPERTY.dueAt),
    evidence: [latest],
  };
}
