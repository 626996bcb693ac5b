// Sorts rows into the runs that wrote them.
import type { Row } from '../../rows/row';
import { EVENT, PROPERTY } from '../../rows/schema';
import { groupBy, plus } from '../collections';
import { addHostRows } from './host';
import { noteLostLocks } from './locks';
import * as read from './row';
import { addFetchedRuns } from './sdk';
import { newBundle, Spans, type Bundle, type Span } from './spans';

export interface Bundles {
  bundles: Bundle[];
  spans: Spans;
  strays: Row[];
  doubles: Row[];
}

/** A message of a batch links to the batch's row, and has no trigger of its own. */
const isOfBatch = ({ links, properties }: Row): boolean =>
  links !== undefined &&
  PROPERTY.system in properties &&
  PROPERTY.function in properties &&
  !(PROPERTY.trigger in properties);

/** A marker stands for a run until the run's own row has come. */
function markedRuns(markers: Row[], spans: Spans, others: Row[]): Bundle[] {
  const open = markers.sort(read.byTime).flatMap((row) => {
    const bundle = newBundle(row);
    if (!row.parentId || spans.add(row.traceId, row.parentId, undefined, bundle)) return bundle;
    others.push(row);
    return [];
  });
  // Version 0.1 left a marker for each message of a batch, beside the batch's own under the function's name.
  for (const same of groupBy(open, ({ row }) => read.invocationOf(row) ?? row).values()) {
    const batch = same.find(({ row }) => row.properties[PROPERTY.started] === row.operationName);
    for (const one of batch ? same : []) if (read.typeOf(one.row)) Object.assign(one, { batch, inBatch: true });
  }
  return open;
}

/** Follows a row's parents up to a run, and notes the answer on the spans that it passes. Gives the topmost row too. */
function climb(row: Row, spans: Spans): [Bundle | undefined, Row] {
  const passed: Span[] = [];
  let [top, span] = [row, spans.parentOf(row)];
  // An event that is passed on with the context that it came with stays in that trace, and links to its sender.
  const sender = row.links && read.isPublish(row) ? spans.linked(row)[0] : undefined;
  if (sender) span = sender;
  for (; span?.row && !span.bundle && passed.length < MAX_DEPTH; span = spans.parentOf(top)) {
    passed.push(span);
    top = span.row;
  }
  for (const one of passed) one.bundle = span?.bundle;
  return [span?.bundle, top];
}

/** Parents may form a circle. */
const MAX_DEPTH = 200;

/** Only a run of ours writes such a row, and its own row should be here too. */
const showsLostRun = (row: Row): boolean =>
  row.parentId !== undefined &&
  row.operationName !== undefined &&
  PROPERTY.invocationId in row.properties &&
  !(PROPERTY.category in row.properties) &&
  read.instanceOf(row) === undefined;

/** Gives each row to the run above it, or else to its invocation's. Where that run has no row, it gets a bundle. */
function shareOut(rows: Row[], spans: Spans, bundles: Bundle[]): Row[] {
  const give = (row: Row, bundle: Bundle): void => {
    if (bundle.row !== row) bundle.rows = plus(bundle.rows, row);
    if (row.spanId) spans.of(row)!.bundle ??= bundle;
  };
  const orphans = rows.filter((row) => {
    const bundle = spans.parentOf(row)?.bundle;
    const owner = bundle && !row.links ? bundle : climb(row, spans)[0];
    if (owner) give(row, owner);
    return !owner;
  });
  if (orphans.length === 0) return orphans;
  const wanted = new Set(orphans.map(read.invocationOf));
  const sameInvocation = bundles.filter(({ row }) => wanted.has(read.invocationOf(row)));
  const invocations = groupBy(sameInvocation, ({ row }) => read.invocationOf(row));
  invocations.delete(undefined);
  return orphans.sort(read.byTime).filter((row) => {
    const [above, top] = climb(row, spans);
    // The host's libraries write under its span, which may have no row. The tries of a retry policy share an id.
    const during = (one: Bundle): boolean =>
      PROPERTY.category in top.properties ||
      (one.row.traceId === top.traceId && one.row.time <= top.time && top.time <= read.endOf(one.row));
    let owner = above ?? invocations.get(read.invocationOf(top))?.findLast(during);
    if (!owner && showsLostRun(top)) bundles.push((owner = newBundle(top, true)));
    if (!owner) return true;
    if (!above) spans.adoptParent(top, owner);
    give(row, owner);
    return false;
  });
}

export function bundleRows(rows: readonly Row[]): Bundles {
  const spans = new Spans();
  const bundles: Bundle[] = [];
  const [markers, hostRows, others, doubles]: [Row[], Row[], Row[], Row[]] = [[], [], [], []];
  for (const row of rows) {
    const span = row.spanId ? spans.add(row.traceId, row.spanId, row) : undefined;
    if (row.spanId && !span) doubles.push(row);
    else if (row.kind !== 'dependency' && read.isByHost(row)) hostRows.push(row);
    else if (span && read.isOperation(row) && !read.isHostsRoute(row)) bundles.push((span.bundle = newBundle(row)));
    else if (row.name === EVENT.letter) bundles.push(newBundle(row));
    else (read.isMarker(row) ? markers : others).push(row);
  }
  for (const bundle of markedRuns(markers, spans, others)) bundles.push(bundle);
  const members = bundles.filter(({ row }) => isOfBatch(row));
  const batchOf = ({ row }: Bundle): Bundle | undefined =>
    spans.linked(row).find(({ bundle }) => bundle && !isOfBatch(bundle.row))?.bundle;
  for (const member of members) Object.assign(member, { inBatch: true, batch: batchOf(member) });
  const unplaced = addHostRows(hostRows, spans, bundles);
  const unowned = shareOut(others.concat(unplaced), spans, bundles);
  // The rows under a batch stand for its own, where that is lost.
  for (const member of members) member.batch ??= batchOf(member);
  noteLostLocks(unowned, bundles);
  const strays = addFetchedRuns(unowned, spans, bundles);
  return { bundles, spans, strays, doubles };
}
