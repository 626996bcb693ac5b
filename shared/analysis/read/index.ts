// Step 1, read: from rows of any writer to facts. No later step knows how a row is spelled.
import type { Row } from '../../rows/row';
import { EVENT, MONITOR_FUNCTION, PROPERTY } from '../../rows/schema';
import { numbered } from '../collections';
import { bundleRows } from './bundles';
import { isStartRow, readDeclarations, readLosses } from './declarations';
import { readOrchestrations } from './durable';
import type { Declaration, Facts, Run } from './facts';
import { keyNamesOf } from './keys';
import { byTime, instanceOf, invocationOf, isByHost } from './row';
import { Reader } from './reader';
import { readRun, resentOf } from './runs';
import { isSettlement } from './sdk';
import { readSends } from './sends';
import type { Bundle, Spans } from './spans';

/**
 * Notes what a run's trace context names. The host and other SDKs link to the producers of a batch, and of an Event Grid
 * event, where our own links mean other things. A run that took several messages is a batch, with a run for each.
 */
function placeRun(bundle: Bundle, spans: Spans): Run[] {
  const { row, top, hostRows, inBatch } = bundle;
  const run = bundle.run!;
  run.batch = bundle.batch?.run;
  const reference = run.more.replayOf ?? run.more.discardOf;
  if (reference) reference.run = spans.linked(row).find(({ traceId }) => traceId === reference.traceId)?.bundle?.run;
  // The parent of a marker, or of a row that stands for a lost one, is the run itself.
  if (bundle.lost || (!row.spanId && run.letter !== 'read')) return [];

  const parent = spans.parentOf(top);
  run.producer = parent?.send;
  if (!run.producer && parent?.bundle !== bundle) run.caller = parent?.bundle?.run;
  if (!parent && !isByHost(top)) run.lostParent = top.parentId;
  if (inBatch || (!row.links && hostRows.length === 0) || (run.kind === 'batch' && !isByHost(row))) return [];
  const linking = [row, ...hostRows].filter((one) => one.links && (isByHost(one) || !invocationOf(one)));
  const producers = [...new Set(linking.flatMap((one) => spans.linked(one)).flatMap(({ send }) => send ?? []))];
  if (producers.length < 2) {
    run.producer ??= producers[0];
    if (!run.producer && isByHost(row) && row.links?.length === 1) run.lostParent = row.links[0]!.spanId;
    if (run.producer && run.kind !== 'step') run.kind = 'message';
    return [];
  }
  const messages = producers.map((producer): Run => ({
    ...run,
    kind: 'message',
    producer,
    rows: [],
    batch: run,
    lostSends: 0,
  }));
  Object.assign(run, { kind: 'batch', producer: undefined });
  return messages;
}

/** The keys that apps name first, by how many runs have each. */
function firstKeysOf(runs: readonly Run[], declarations: readonly Declaration[]): string[] {
  const declared = new Map(declarations.map(({ app, key }) => [app, key]));
  const counts = new Map(declarations.flatMap(({ key }) => (key ? [[key, 0] as [string, number]] : [])));
  for (const { row, app } of runs) {
    const names = row.properties[PROPERTY.keys];
    const first = names && (declared.get(app) ?? (names.includes(',') ? names.slice(0, names.indexOf(',')) : names));
    if (first) counts.set(first, (counts.get(first) ?? 0) + 1);
  }
  return [...counts].sort(([a, m], [b, n]) => n - m || a.localeCompare(b)).map(([name]) => name);
}

/** A queue message has no room for the marks of a copy, so whoever sent it again wrote them on a row of their own. */
function markCopies(runs: readonly Run[], rows: readonly Row[]): void {
  const marks = new Map(
    rows.filter(({ name }) => name === EVENT.resent).map((row) => [row.properties[PROPERTY.messageId], row]),
  );
  for (const run of marks.size > 0 ? runs : []) {
    const row = run.envelope?.id === undefined ? undefined : marks.get(run.envelope.id);
    if (row) run.more = { ...run.more, resent: resentOf(row) };
  }
}

export function read(all: readonly Row[]): Facts {
  // The monitor's runs are no work. One that failed would be an order, on which the next would alert.
  const rows = all.filter(({ operationName }) => operationName !== MONITOR_FUNCTION);
  const keyNames = keyNamesOf(rows);
  const { bundles, spans, doubles, strays: unowned } = bundleRows(rows);
  const reader = new Reader(keyNames, new Set(rows.filter(isSettlement).map(({ role }) => role)));
  const own = bundles.map((bundle) => (bundle.run = readRun(bundle, reader)));
  markCopies(own, rows);
  const durable = rows.filter((row) => instanceOf(row) !== undefined);
  const sends = readSends(own, unowned, spans, reader, new Set(durable.map(({ traceId }) => traceId)));
  const messages = bundles.flatMap((bundle) => placeRun(bundle, spans));
  const [orchestrations, strays] = readOrchestrations(bundles, unowned, spans, reader, durable);
  const runs = own.concat(messages, orchestrations);
  const declarations = readDeclarations(rows);
  const firstKeys = firstKeysOf(runs, declarations);
  return {
    keyNames,
    firstKeys: firstKeys.length > 0 ? firstKeys : keyNames.slice(0, 1),
    runs: numbered(runs.sort((a, b) => a.start - b.start || inOneMoment(a, b))),
    sends: numbered(sends.sort((a, b) => a.time - b.time || byTime(a.row, b.row))),
    declarations,
    losses: readLosses(unowned),
    strays: strays.filter((row) => !isStartRow(row) && row.name !== EVENT.resent && !spans.of(row)?.send),
    doubles,
  };
}

/** The messages of a batch may begin in one millisecond, and so may the tries of one message. */
const inOneMoment = (a: Run, b: Run): number =>
  Number(a.letter === 'read') - Number(b.letter === 'read') ||
  (a.attempt ?? 0) - (b.attempt ?? 0) ||
  (Number(a.envelope?.sequence) || 0) - (Number(b.envelope?.sequence) || 0) ||
  byTime(a.row, b.row);
