// The Functions host's rows: which run each is about, and what it tells. For an app without tracehop there is no more.
import { toProperties, type Row } from '../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../rows/schema';
import { countWhere, groupBy } from '../collections';
import { byTime, endOf, functionOf, invocationOf, isHostsRoute, systemOf } from './row';
import { newBundle, type Bundle, type Spans } from './spans';

const POISON = '-poison';

/** The host's word that an invocation failed. What a function logs has a longer category. */
export function isHostFailure(row: Row): boolean {
  if (row.kind === 'request') return row.success === false;
  if (row.properties[FOREIGN.status] === 'Failed' || /^Executed '[^']*' \(Failed/.test(row.name)) return true;
  if (row.kind !== 'exception') return false;
  const category = row.properties[PROPERTY.category] ?? '';
  return (
    row.name.startsWith('Exception while executing function') || /^(?:Function\.[^.]+|Host\.Results)$/.test(category)
  );
}

/** In the host's OpenTelemetry mode a span has no invocation id, and is known by what is under it or links to it. */
function invocationFinder(
  hostRows: readonly Row[],
  spans: Spans,
  ours: readonly Bundle[],
): (row: Row) => string | undefined {
  const told = new Map<Row | undefined, string | undefined>();
  if (hostRows.some((row) => row.spanId && !invocationOf(row))) {
    for (const row of hostRows) if (!row.spanId) told.set(spans.parentOf(row)?.row, invocationOf(row));
    for (const { row } of ours)
      for (const host of [spans.parentOf(row), ...spans.linked(row)])
        if (host?.row && functionOf(host.row) === functionOf(row)) told.set(host.row, invocationOf(row));
  }
  return (row) => invocationOf(row) ?? told.get(row);
}

/** The rows of one invocation, try by try. Each try has a trace of its own, or begins with a log. */
function triesOf(rows: Row[]): Row[][] {
  let begun = 0;
  const once = rows.sort(byTime).filter((row, i) => i === 0 || row.kind !== 'log' || byTime(rows[i - 1]!, row) !== 0);
  return [...groupBy(once, (row) => row.traceId ?? (row.name.startsWith("Executing '") ? ++begun : begun)).values()];
}

/** Our runs of one invocation, try by try: a run, or a batch and its messages. A retry policy's tries share an id. */
function ownTries(runs: Bundle[]): Bundle[][] {
  const functions = runs.filter(({ row }) => PROPERTY.function in row.properties || !row.spanId);
  functions.sort((a, b) => Number(a.inBatch) - Number(b.inBatch) || byTime(a.row, b.row));
  const tries = groupBy(functions, (one) => one.batch ?? (one.inBatch ? one.row.links![0]?.spanId : one));
  return [...tries.values()].sort(([a], [b]) => byTime(a!.row, b!.row));
}

/** The row that stands for a try of which we have none: the host's request, or else its last word. */
const standIn = (rows: readonly Row[]): Row | undefined =>
  rows.find((row) => row.kind === 'request') ??
  rows.find(isHostFailure) ??
  rows.findLast((row) => /^Execut(?:ed|ing) '/.test(row.name));

function attach(hostRows: Row[], runs: readonly Bundle[], spans: Spans): void {
  const main = runs[0]!;
  for (const run of runs) run.hostRows = hostRows;
  for (const row of hostRows) {
    if (row !== main.row) main.rows.push(row);
    if (row.spanId) spans.of(row)!.bundle = main;
    else spans.adoptParent(row, main);
    if (row.spanId && spans.parentOf(main.row)?.row === row) main.top = row;
  }
}

/** Gives the host's rows to our runs, and makes runs of those that have none of ours. Gives back what is about no run. */
export function addHostRows(hostRows: readonly Row[], spans: Spans, bundles: Bundle[]): Row[] {
  if (hostRows.length === 0) return [];
  const invocations = groupBy(hostRows, invocationFinder(hostRows, spans, bundles));
  const nameless = invocations.get(undefined) ?? [];
  invocations.delete(undefined);
  const ours = groupBy(
    bundles.filter(({ row }) => invocations.has(invocationOf(row))),
    ({ row }) => invocationOf(row),
  );
  const unplaced: Row[] = [];
  const alone = (rows: Row[]): void => {
    const row = standIn(rows);
    if (row && !isHostsRoute(row)) attach(rows, [bundles[bundles.push(newBundle(row)) - 1]!], spans);
    else unplaced.push(...rows);
  };
  for (const [id, all] of invocations) {
    const own = ownTries(ours.get(id) ?? []);
    for (const rows of triesOf(all)) {
      const end = rows.reduce((last, row) => Math.max(last, endOf(row)), 0);
      const begun = countWhere(own, ([first]) => first!.row.time <= end);
      // A try that has only begun is logged before our row is.
      const early = rows.every((row) => !row.spanId && row.severity !== 'error');
      const runs = [own[begun - 1], early ? own[begun] : undefined].find((one) => one?.[0]!.hostRows.length === 0);
      if (runs) attach(rows, runs, spans);
      else alone(rows);
    }
  }
  for (const row of nameless) if (row.kind === 'request') alone([row]);
  return unplaced.concat(nameless.filter((row) => row.kind !== 'request'));
}

/** A run's row in our schema, with what the host logged beside it wherever the row itself is silent. */
export function withHostFacts(row: Row, hostRows: readonly Row[]): Row {
  if (hostRows.length === 0) return row;
  const told = (name: string, among = hostRows): string | undefined =>
    among.find(({ properties }) => name in properties)?.properties[name];
  const reason = told(FOREIGN.triggerReason) ?? told(FOREIGN.startReason) ?? '';
  const queue = /^New queue message detected on '(.*)'/.exec(reason)?.[1];
  const blob = /^New blob detected[^:]*: (.+)/.exec(reason)?.[1];
  // The Durable extension's tracking logs. An orchestrator's also speak of the activities that it schedules.
  const tracking = hostRows
    .filter(
      ({ properties }) =>
        properties[FOREIGN.trackedName] === functionOf(row) && FOREIGN.trackedInstanceId in properties,
    )
    .reverse();
  const facts = toProperties({
    [PROPERTY.system]: systemOf({ ...row, properties: { [FOREIGN.triggerReason]: reason, ...row.properties } }),
    [PROPERTY.destination]: queue ?? blob?.split('/', 1)[0],
    [PROPERTY.deadLetterSource]: queue?.endsWith(POISON) ? queue.slice(0, -POISON.length) : undefined,
    [PROPERTY.messageId]: told(FOREIGN.messageId) ?? blob,
    [PROPERTY.attempt]: told(FOREIGN.dequeueCount) ?? told(FOREIGN.deliveryCount),
    [PROPERTY.instanceId]:
      told(PROPERTY.instanceId) ?? told(FOREIGN.instanceId) ?? told(FOREIGN.trackedInstanceId, tracking),
    [PROPERTY.durableType]: (
      told(PROPERTY.durableType) ??
      told(FOREIGN.durableType) ??
      told(FOREIGN.trackedType, tracking)
    )
      ?.toLowerCase()
      .replace('orchestrator', 'orchestration'),
    [PROPERTY.durableStatus]: told(FOREIGN.durableStatus) ?? told(FOREIGN.trackedStatus, tracking),
  });
  return { ...row, properties: { ...facts, ...row.properties } };
}
