// Answers "where did it stop, and why?" from one trace's rows alone, as they would be in Application Insights.
import type { Row } from '../core/row';
import { isHostLog, type TraceTree } from './tree';
import type { Verdict } from '../../cli/viewer/model';

/** Rows take about a second to arrive, and a first retry a little longer. */
export const SETTLE_MS = 5000;
const MAX_LINES = 5;

export const eventIdOf = (row: Row): string | undefined => row.properties['messaging.message.id'];
export const isPublish = (row: Row): boolean =>
  row.kind === 'dependency' && row.properties['messaging.operation.type'] === 'send';
/** An operation's own row, be it a request or, where the host writes that, the row under it. */
export const isOperation = (row: Row): boolean => row.kind === 'request' || 'faas.name' in row.properties;
export const hopOf = (row: Row): string => row.properties['faas.name'] ?? row.operationName ?? row.name;

export function groupBy<Key>(rows: readonly Row[], keyOf: (row: Row) => Key): Map<Key, Row[]> {
  const groups = new Map<Key, Row[]>();
  for (const row of rows) if (!groups.get(keyOf(row))?.push(row)) groups.set(keyOf(row), [row]);
  return groups;
}

/** All tries of one piece of work share this. */
export const workOf = (row: Row): string =>
  JSON.stringify([
    hopOf(row),
    eventIdOf(row) ?? (row.target ? row.parentId : row.spanId),
    isPublish(row) && row.target,
  ]);

const subject = (row: Row): string => (eventIdOf(row) === undefined ? '' : `Event ${eventIdOf(row)}: `);
const firstLine = (text: string): string => text.split('\n', 1)[0]!;

function reasonOf(row: Row, children: readonly Row[]): string {
  const exception = children.findLast((child) => child.kind === 'exception');
  const causes = [...new Set(exception?.exceptions?.map(({ message }) => firstLine(message)))].join(': ');
  return causes || row.properties['error.message'] || `it ended with ${row.resultCode}`;
}

export function verdictOf(unsorted: readonly Row[], now = Date.now()): Verdict {
  const rows = unsorted.toSorted((a, b) => a.time - b.time);
  const under = groupBy(rows, (row) => row.parentId);
  const spans = new Map(rows.flatMap((row) => (row.spanId ? [[row.spanId, row] as const] : [])));
  const lastSuccess = new Map(rows.filter((row) => row.success).map((row) => [row.name, row.time]));
  const hostErrors = new Map(
    rows.filter((row) => isHostLog(row) && row.kind === 'exception').map((row) => [row.properties.InvocationId, row]),
  );
  const work = groupBy(
    rows.filter((row) => isPublish(row) || isOperation(row)),
    workOf,
  );
  const started = (row: Row): boolean => (under.get(row.spanId) ?? []).length > 0;
  const stops: string[] = [];
  const waits: string[] = [];
  let retries = 0;

  for (const tries of work.values()) {
    const last = tries.at(-1)!;
    const children = under.get(last.spanId) ?? [];
    const count = tries.length > 1 ? ` after ${tries.length} tries` : '';
    if (isPublish(last)) {
      const sent = tries.filter((row) => row.success);
      const above = spans.get(last.parentId ?? '');
      const failedAbove = above?.success === false && eventIdOf(above) !== undefined;
      if (tries.some(started) || (sent.length === 0 && failedAbove)) continue;
      if (sent.length === 0)
        stops.push(
          `${subject(last)}stopped at ${hopOf(last)}, which could not publish to ${last.target}${count}: ${reasonOf(last, [])}`,
        );
      else if (now - last.time < SETTLE_MS) waits.push(`${subject(last)}on its way from ${last.target}.`);
      else
        stops.push(
          `${subject(last)}stopped after ${hopOf(last)}. ${last.target} took it, and no consumer has finished with it: there is none, it is behind or was killed, or its rows go elsewhere.`,
        );
    } else if (tries.some((row) => row.success)) {
      retries += tries.filter((row) => !row.success).length + Number(last.properties['tracehop.retries'] ?? 0);
    } else if ('tracehop.deadLetter' in last.properties) {
      stops.push(
        `${subject(last)}stopped at ${hopOf(last)}, as a dead letter: ${last.properties['tracehop.deadLetter']}`,
      );
    } else if (!(last.properties.Category === 'Host.Results' && children.some(isOperation))) {
      stops.push(`${subject(last)}stopped at ${hopOf(last)}${count}: ${reasonOf(last, children)}`);
    }
  }

  for (const marker of rows.filter((row) => 'tracehop.started' in row.properties && !spans.has(row.parentId ?? ''))) {
    if ((lastSuccess.get(marker.properties['tracehop.started']!) ?? 0) > marker.time) continue;
    const hostError = hostErrors.get(marker.properties.InvocationId);
    if (!hostError && now - marker.time < SETTLE_MS) waits.push(`${hopOf(marker)} is still running.`);
    else
      stops.unshift(
        `${hopOf(marker)} started and has not finished: ${hostError?.name ?? 'it is still running, or its process was killed'}`,
      );
  }
  if (work.size === 0 && stops.length === 0)
    stops.push(
      ...rows.filter((row) => row.kind === 'exception').map((row) => `${hopOf(row)} failed: ${firstLine(row.name)}`),
    );

  const shown = (lines: string[]): string[] => {
    const all = lines.map((line) => line[0]!.toUpperCase() + line.slice(1));
    return all.length > MAX_LINES ? [...all.slice(0, MAX_LINES), `…and ${all.length - MAX_LINES} more.`] : all;
  };
  if (stops.length > 0) return { state: 'stopped', lines: shown(stops) };
  if (waits.length > 0) return { state: 'waiting', lines: shown(waits) };
  const path = [...new Set(rows.filter(isOperation).map(hopOf))].join(' → ');
  return {
    state: 'completed',
    lines: [
      `Completed${path && `: ${path}`}${retries > 0 ? `, with ${retries} failed ${retries === 1 ? 'try' : 'tries'} on the way` : ''}.`,
    ],
  };
}

/** What is wrong with the trace itself. */
export function defectsOf(rows: readonly Row[], { orphans, doubles }: TraceTree): string[] {
  const requests = groupBy(
    rows.filter(
      (row) =>
        row.kind === 'request' &&
        row.properties.InvocationId &&
        eventIdOf(row) === undefined &&
        !('messaging.system' in row.properties) &&
        ('faas.name' in row.properties || row.properties.Category === 'Host.Results'),
    ),
    (row) => row.properties.InvocationId,
  );
  const defects = [
    ...orphans.map((row) =>
      isOperation(row)
        ? `Missing parent: the row that sent "${row.name}" is not here. Its process was killed before its rows left, or it sends them elsewhere, or it samples differently.`
        : `Missing parent: "${row.name}" has no operation above it. ${hopOf(row)} is still running, or was killed or timed out before its row left.`,
    ),
    ...doubles.map(
      (row) =>
        `Doubled row: "${row.name}" arrived twice. A batch was sent again after ingestion had taken it, or two exporters are running.`,
    ),
    ...[...requests.values()]
      .filter((same) => new Set(same.map((row) => row.spanId)).size > 1)
      .map(
        ([row]) =>
          `Doubled row: one run of ${hopOf(row!)} has two request rows. The host writes one too: see "tracehop doctor".`,
      ),
  ];
  return [...new Set(defects)].slice(0, MAX_LINES);
}
