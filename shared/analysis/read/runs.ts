// From the rows of one run to what is known of it.
import type { Row } from '../../rows/row';
import { EVENT, FOREIGN_PROPERTY as FOREIGN, MEASUREMENT, PROPERTY, type Next } from '../../rows/schema';
import { failedCalls, isGoodCall } from './calls';
import type { Failure, Outcome, Particulars, Run } from './facts';
import { detailOf, failureOf, isTimeout, lastError } from './failures';
import { isHostFailure, withHostFacts } from './host';
import { mergeKeys, type Keys } from './keys';
import type { Reader } from './reader';
import * as read from './row';
import { dispositionOf, isSdkRun } from './sdk';
import type { Bundle } from './spans';

/** The function's name on the rows of the dead letters that are collected from Event Grid. */
const COLLECTOR = 'Event Grid';
const NO_ROWS: readonly Row[] = [];
const NOTHING: Particulars = {};

function kindOf(row: Row, system: string | undefined, { inBatch, rows }: Bundle): Run['kind'] {
  const { properties } = row;
  if (read.instanceOf(row) !== undefined) return 'step';
  if (!inBatch && read.isBatch(row) && !isSdkRun(row)) return 'batch';
  if (system !== undefined || read.typeOf(row) !== undefined) return 'message';
  const title = properties[PROPERTY.started] ?? row.name;
  if (read.statusOf(row) === undefined && !/^[A-Z]+ \//.test(title))
    return /^timer/i.test(properties[PROPERTY.trigger] ?? '') ? 'timer' : 'other';
  const reads = /^(?:GET|HEAD) /.test(`${properties[FOREIGN.httpMethod] ?? title} `);
  return reads && !(PROPERTY.sent in properties) && !rows.some(isSend) ? 'lookup' : 'request';
}

const isSend = (row: Row): boolean => read.isPublish(row) || read.isSendCall(row) || read.startsOrchestration(row);

/** A run whose row has no keys, as a poller's or another SDK's, is for the orders that it logs. */
function keysOfRun({ row, rows }: Bundle, kind: Run['kind'], reader: Reader): Keys {
  const own = reader.keysOf(row);
  const tells = (one: Row): boolean =>
    own.length > 0 ? one.name === EVENT.keys : kind !== 'batch' && (one.kind === 'log' || one.kind === 'event');
  return rows.some(tells) ? mergeKeys([own, ...rows.filter(tells).map((one) => reader.keysOf(one))]) : own;
}

/** A message that was given back, or that nobody settled, comes again as if its run had failed. */
function unsettled(bundle: Bundle, disposition: string | undefined, evidence: Row): Failure | undefined {
  if (bundle.lostLock)
    return { kind: 'unsettled', detail: 'its lock had run out', evidence: [evidence, bundle.lostLock] };
  if (disposition !== 'abandon' && disposition !== 'none') return undefined;
  const error = lastError(bundle);
  const kind = disposition === 'none' ? 'unsettled' : error ? 'failed' : 'abandoned';
  return { kind, detail: error && detailOf(error), evidence: error ? [error, evidence] : [evidence] };
}

export const resentOf = (row: Row): Particulars['resent'] => ({
  by: row.properties[PROPERTY.resentBy],
  time: read.timeOf(row, PROPERTY.resentAt),
  of: row.properties[PROPERTY.replayOf],
});

function particularsOf(row: Row, { rows, inBatch, batch }: Bundle, kind: Run['kind'], reader: Reader): Particulars {
  const { properties } = row;
  const resent = PROPERTY.resentAt in properties;
  const reference = (name: string): Particulars['replayOf'] =>
    name in properties && !resent
      ? { traceId: properties[name]!, subscription: properties[PROPERTY.subscription] }
      : undefined;
  const concludes = (one: Row): boolean => PROPERTY.concluded in one.properties;
  const more: Particulars = {};
  if (kind === 'request' || kind === 'lookup')
    more.request = { name: properties[PROPERTY.started] ?? row.name, url: row.url };
  if (!row.spanId) more.deadline = read.timeOf(row, PROPERTY.deadline);
  if (PROPERTY.traces in properties) more.traces = properties[PROPERTY.traces]!.split(',');
  if (PROPERTY.deadLetter in properties) more.letterReason = properties[PROPERTY.deadLetter];
  if (PROPERTY.retries in properties) more.retries = read.numberOf(row, PROPERTY.retries);
  if (PROPERTY.dueAt in properties) more.dueAt = read.timeOf(row, PROPERTY.dueAt);
  if (PROPERTY.writer in properties) more.writer = properties[PROPERTY.writer];
  if (kind === 'batch') more.batchSize = read.numberOf(row, PROPERTY.batchSize);
  if (inBatch && (!batch || batch.lost)) more.lostBatch = true;
  if (kind === 'step') more.instanceId = read.instanceOf(row);
  else if (properties[PROPERTY.trigger]?.startsWith('activity')) more.mayBeStep = true;
  if (isSdkRun(row)) more.uncounted = true;
  if (read.isByHost(row)) more.hostOnly = true;
  if (resent) more.resent = resentOf(row);
  if (reference(PROPERTY.replayOf)) more.replayOf = reference(PROPERTY.replayOf);
  if (reference(PROPERTY.discardOf))
    more.discardOf = { ...reference(PROPERTY.discardOf)!, by: properties[PROPERTY.discardedBy] };
  if (concludes(row) || rows.some(concludes))
    more.conclusions = [row, ...rows].filter(concludes).map((one) => ({
      keys: one === row ? [] : reader.keysOf(one),
      reason: one.properties[PROPERTY.concluded]!,
      row: one,
    }));
  for (const _ in more) return more;
  return NOTHING;
}

/** The warning that time is nearly up, and the host's word on a failure, are not the handler's. */
const isComplaint = (row: Row): boolean =>
  (row.severity === 'warn' || read.isError(row)) &&
  !isTimeout(row) &&
  (read.isByHost(row)
    ? /\.User$/.test(row.properties[PROPERTY.category] ?? '') && !isHostFailure(row)
    : row.properties[PROPERTY.category] !== 'tracehop');

/** Of a run whose row is lost, the rows under it tell the name and the keys. */
const lostRow = ({ row }: Bundle, names: readonly string[]): Row => ({
  kind: 'request',
  name: row.operationName!,
  time: row.time,
  properties: Object.fromEntries(Object.entries(row.properties).filter(([name]) => names.includes(name))),
});

export function readRun(bundle: Bundle, reader: Reader): Run {
  const { rows, lost } = bundle;
  // What the host says of one message of a batch need not be about this one.
  const row = lost
    ? lostRow(bundle, reader.keyNames)
    : withHostFacts(bundle.row, bundle.inBatch ? NO_ROWS : bundle.hostRows);
  const { properties } = row;
  const [system, bySdk] = [read.systemOf(row), isSdkRun(row)];
  const kind = kindOf(row, system, bundle);
  const envelope =
    system !== undefined || kind === 'message' || PROPERTY.messageId in properties
      ? reader.envelopeOf(row, system)
      : undefined;
  const open = read.isMarker(row) || (!row.spanId && row.name.startsWith("Executing '"));
  const settled = bySdk ? dispositionOf(bundle) : undefined;
  const disposition = settled?.disposition ?? properties[PROPERTY.disposition];
  const thrown = settled ? undefined : failureOf(bundle, open);
  const failure = thrown?.detail ? thrown : (unsettled(bundle, disposition, settled?.row ?? bundle.row) ?? thrown);
  const untold = bySdk
    ? !settled && (row.kind !== 'request' || (envelope?.broker.locks && reader.settling.has(row.role)))
    : row.spanId && row.success === undefined && read.statusOf(row) === undefined;
  let outcome: Outcome = failure ? 'failed' : lost ? 'lost' : open ? 'open' : untold ? 'untold' : 'succeeded';
  if (outcome === 'succeeded' && disposition === 'defer') outcome = 'deferred';
  if (PROPERTY.skipped in properties) outcome = 'skipped';

  const name = bySdk ? (row.role ?? row.name) : read.functionOf(row);
  const wasRead =
    PROPERTY.deadLetterSource in properties ||
    name === COLLECTOR ||
    row.name === EVENT.letter ||
    (bySdk && /\/\$DeadLetterQueue/i.test(row.target ?? ''));
  const logged = lost ? [bundle.row, ...rows] : rows;
  const troubled = logged.some((one) => one.success === false || isComplaint(one));
  const complaints = troubled ? [...logged.filter(isComplaint), ...failedCalls(logged)].sort(read.byTime) : NO_ROWS;
  const counted = read.numberOf(row, PROPERTY.sent) ?? 0;
  const queued = row.measurements?.[MEASUREMENT.timeInQueue];
  return {
    index: 0,
    row: bundle.row,
    rows,
    app: bundle.row.role,
    function: name,
    kind,
    start: Math.min(row.time, bundle.fetchedAt ?? Infinity),
    end: Math.max(read.endOf(row), failure?.evidence[0]!.time ?? 0),
    keys: keysOfRun(lost ? { ...bundle, row } : bundle, kind, reader),
    envelope,
    outcome,
    failure,
    complaints,
    errors: Math.max(read.numberOf(row, PROPERTY.errors) ?? 0, Number(complaints.some(read.isError))),
    called: logged.some(isGoodCall),
    lostSends:
      counted && Math.max(0, counted - rows.filter((one) => one.traceId === row.traceId && read.isPublish(one)).length),
    sampled: read.isSampled(bundle.row),
    producer: undefined,
    caller: undefined,
    lostParent: undefined,
    batch: undefined,
    invocation:
      lost || PROPERTY.function in properties || read.isByHost(row) || open ? read.invocationOf(bundle.row) : undefined,
    attempt: read.numberOf(row, PROPERTY.attempt),
    maxAttempts: read.numberOf(row, PROPERTY.maxAttempts),
    next: properties[PROPERTY.next] as Next | undefined,
    enqueuedAt: queued === undefined ? undefined : row.time - queued,
    letter: wasRead ? 'read' : PROPERTY.deadLetter in properties || disposition === 'dead_letter' ? 'made' : undefined,
    more: particularsOf(row, bundle, kind, reader),
  };
}
