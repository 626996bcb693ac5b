// Durable Functions. An orchestration is one long run, whose own end alone counts: it may retry or catch what fails in it.
import type { Row } from '../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../rows/schema';
import { groupBy } from '../collections';
import type { Failure, Run } from './facts';
import { withHostFacts } from './host';
import { mergeKeys } from './keys';
import { byTime, endOf, instanceOf, isByHost, isSampled, timeOf } from './row';
import { newBundle, type Bundle, type Spans } from './spans';
import type { Reader } from './reader';
import { readRun } from './runs';

const TERMINATED = 'Terminated';

interface Instance {
  id: string;
  /** The orchestrator's runs and the activities', and the rows of clients and of the extension that name it. */
  episodes: Bundle[];
  activities: Bundle[];
  rows: Row[];
}

const isOrchestrator = ({ row, hostRows }: Bundle): boolean => {
  const { properties } = withHostFacts(row, hostRows);
  return properties[PROPERTY.durableType] === 'orchestration' || properties[FOREIGN.durableType] === 'Orchestrator';
};

const statusOf = ({ row, hostRows }: Bundle): string | undefined =>
  [withHostFacts(row, hostRows), ...hostRows]
    .map(({ properties }) => properties[PROPERTY.durableStatus] ?? properties[FOREIGN.durableStatus])
    .find((status) => status !== undefined && status !== 'Running');

const isStart = (row: Row): boolean => row.properties[PROPERTY.durableOperation] === 'create_orchestration';

/** How it ended: `undefined` if it has not, and `null` if it ended well. An instance id can be used again. */
function endingOf({ episodes, rows }: Instance): Failure | null | undefined {
  const starts = rows.filter(isStart);
  const startedAt = starts.findLast((row) => row.success !== false)?.time;
  const last = episodes.reduce<Bundle | undefined>(
    (late, one) => (late && late.run!.end > one.run!.end ? late : one),
    undefined,
  );
  const [status, failure] = [last && statusOf(last), last?.run!.failure];
  // An episode that the host lost is run again from the history.
  const ended = (failure && failure.kind !== 'unfinished') || /^(?:Completed|Failed|Terminated)$/.test(status ?? '');
  if (ended && last!.run!.end >= (startedAt ?? 0)) {
    if (!failure && status === 'Completed') return null;
    const told = episodes.findLast(({ run }) => run!.failure?.detail)?.run!.failure ?? failure;
    return {
      kind: 'failed',
      detail: told?.detail ?? (status === TERMINATED ? status : undefined),
      evidence: told?.evidence ?? [last!.row],
    };
  }
  const terminated = rows.findLast((row) => row.success && row.properties[PROPERTY.durableStatus] === TERMINATED);
  if (terminated && terminated.time >= (startedAt ?? 0))
    return { kind: 'failed', detail: TERMINATED, evidence: [terminated] };
  if (starts[0] && startedAt === undefined && episodes.length === 0)
    return { kind: 'failed', detail: starts[0].properties[PROPERTY.errorMessage], evidence: [starts[0]] };
  return undefined;
}

function readInstance(instance: Instance, spans: Spans, reader: Reader, loose: ReadonlySet<Row>): Run {
  const { id, episodes, activities, rows } = instance;
  const steps = [...episodes, ...activities].map(({ run }) => run!);
  const all = [...rows, ...steps.map(({ row }) => row)];
  const latest = all.reduce((late, row) => (endOf(row) >= endOf(late) ? row : late));
  const start = rows.find(isStart);
  const first = start ?? episodes[0]?.top ?? all.sort(byTime)[0]!;
  const name = episodes[0]?.run!.function ?? start?.properties[PROPERTY.durableName];
  const activity = activities.at(-1)?.run;
  const ending = endingOf(instance);
  // Without the extension's tracing, an activity's input may have overwritten its instance id.
  const begun = name !== undefined || all.some(isByHost);
  const detail =
    activity?.failure && [`${activity.function} failed`, activity.failure.detail].filter(Boolean).join(': ');
  const bundle = newBundle(first);
  bundle.rows = rows.filter((row) => loose.has(row) && row !== first);
  const run: Run = (bundle.run = {
    ...readRun(newBundle(first), reader),
    rows: bundle.rows,
    function: name ?? activity?.function ?? id,
    kind: 'orchestration',
    end: endOf(latest),
    keys: mergeKeys(episodes.map((one) => one.run!.keys)),
    envelope: undefined,
    invocation: undefined,
    outcome: ending ? 'failed' : ending === null || (!begun && !detail) ? 'succeeded' : begun ? 'open' : 'untold',
    failure: ending ?? (ending === null ? undefined : { kind: 'orchestrating', detail, evidence: [latest] }),
    sampled: all.some(isSampled),
    caller: start ? spans.of(start)?.bundle?.run : episodes[0]?.run!.caller,
    more: { instanceId: id, dueAt: timeOf(latest, PROPERTY.dueAt) },
  });
  // An orchestration's own row comes only at its end. Until then, the rows that name it as their parent have none.
  for (const row of all) if (row !== first) spans.adoptParent(row, bundle);
  for (const step of steps) Object.assign(step, { caller: run, producer: undefined, lostParent: undefined });
  return run;
}

/** Gives a run for each instance, as the caller of its steps, and the rows that still belong to no run. */
export function readOrchestrations(
  bundles: readonly Bundle[],
  strays: Row[],
  spans: Spans,
  reader: Reader,
  named: readonly Row[],
): [Run[], Row[]] {
  const steps = groupBy(
    bundles.filter(({ run }) => run!.kind === 'step').sort((a, b) => byTime(a.row, b.row)),
    ({ run }) => run!.more.instanceId,
  );
  const others = groupBy(
    named
      .filter(
        (row) =>
          row.spanId && row.kind !== 'request' && spans.of(row)!.row === row && spans.of(row)!.bundle?.row !== row,
      )
      .sort(byTime),
    instanceOf,
  );
  const loose = new Set(strays);
  const runs = new Map<string | undefined, Run>();
  for (const id of new Set([...steps.keys(), ...others.keys()])) {
    const own = steps.get(id) ?? [];
    const [episodes, activities] = [own.filter(isOrchestrator), own.filter((one) => !isOrchestrator(one))];
    runs.set(id, readInstance({ id: id!, episodes, activities, rows: others.get(id) ?? [] }, spans, reader, loose));
  }
  for (const [id, run] of runs) {
    const first = steps.get(id)?.find(isOrchestrator);
    const above = spans.parentOf(run.row)?.row;
    const parent = runs.get(first?.row.properties[PROPERTY.parentInstanceId] ?? (above && instanceOf(above)));
    if (parent && parent !== run) run.caller = parent;
  }
  const rest = strays.filter((row) => {
    if (row.spanId && runs.has(instanceOf(row))) return false;
    // An episode between the first and the last has logs, and no row.
    const home = runs.get(instanceOf(row)) ?? spans.parentOf(row)?.bundle?.run;
    (home?.rows as Row[] | undefined)?.push(row);
    return !home;
  });
  return [[...runs.values()], rest];
}
