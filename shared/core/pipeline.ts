import type { Anchor, HeldRow, ParentSpan, RowOwner } from './anchor';
import { killedRow } from './killed-row';
import { guard, guardCallback, isPromise } from './report';
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { scrubRow } from '../rows/scrub-row';
import { state } from './state';

/** An operation's rows wait for its end, so that they get its last properties and share its fate. No more than this wait. */
const MAX_HELD = 500;

/** The rows that say why an operation failed, which the handler did not log. */
const failures = new WeakSet<Row>();
/** How many errors each operation has logged, of the rows that were sent. */
const errorCounts = new WeakMap<RowOwner, number>();

/** Whether a row made here could be sent: when not, there is no need to build it. */
export function isRecorded(anchor: Anchor | undefined): boolean {
  return state.sink !== undefined && !state.processing && (anchor?.trace.sampled !== false || state.config.keepFailed);
}

/** Takes a finished row. Metrics are never sampled. */
export function emit(row: Row, anchor: Anchor | undefined, span?: ParentSpan): void {
  if (!isRecorded(row.kind === 'metric' ? undefined : anchor)) return;
  const operation = anchor?.operation;
  if (span?.dropped || operation?.replaying?.()) return;
  const item = { row, anchor, span };
  if (!operation?.held) return release([item], operation);
  if (operation.held.push(item) < MAX_HELD) return;
  if (operation.span.anchor.trace.sampled) releaseHeld(operation);
  else release(operation.held.splice(0, MAX_HELD / 10), operation);
}

export function emitFailure(row: Row, anchor: Anchor): void {
  failures.add(row);
  emit(row, anchor);
}

export function releaseHeld(operation: RowOwner): void {
  if (operation.held?.length) release(operation.held.splice(0), operation);
}

function release(items: HeldRow[], operation: RowOwner | undefined): void {
  state.processing = true;
  guard('processing rows', sendRows, items, operation);
  state.processing = false;
}

function sendRows(items: HeldRow[], operation: RowOwner | undefined): void {
  const unlogged = items.filter(isFailure);
  for (const item of items) initialize(item, operation);
  if (operation?.span.ended && state.config.keepFailed) operation.keptWhole = !operation.span.row.success;
  const survivors: HeldRow[] = [];
  for (const item of items) if (sample(item, operation) && process(item, operation)) survivors.push(item);
  for (const item of survivors) {
    if (!attach(item, operation)) continue;
    if (operation && isError(item.row) && !unlogged.includes(item))
      errorCounts.set(operation, (errorCounts.get(operation) ?? 0) + 1);
    guard('sending a row', send, item, operation);
  }
}

const send = (item: HeldRow, operation: RowOwner | undefined): void => state.sink?.add(finish(item, operation));
const isFailure = ({ row }: HeldRow): boolean => row.kind === 'exception' && failures.has(row);
const isError = ({ severity }: Row): boolean => severity === 'error' || severity === 'critical';

/** The app's callbacks may have frozen a row, or taken its properties away. */
function writable(row: Row): Row {
  if (Object.isExtensible(row) && Object.isExtensible(row.properties)) return row;
  return { ...row, properties: { ...row.properties }, exceptions: row.exceptions?.map((detail) => ({ ...detail })) };
}

function initialize(item: HeldRow, operation: RowOwner | undefined): void {
  const { row, anchor } = item;
  row.traceId = anchor?.trace.id;
  row.parentId = anchor?.parent?.id ?? anchor?.parentId;
  if (operation) {
    row.operationName = operation.operationName;
    const { properties } = operation;
    for (const key in properties) row.properties[key] ??= properties[key]!;
    if (operation.measurements) row.measurements = { ...operation.measurements, ...row.measurements };
  }
  for (const initializer of state.config.initializers)
    guardCallback('initializer', initializer, initializer, row, operation);
  item.row = writable(row);
}

function sample({ row, anchor }: HeldRow, operation: RowOwner | undefined): boolean {
  // Every failed operation is kept, so each stands for itself alone, even in a sampled trace.
  if (!anchor || row.kind === 'metric' || operation?.keptWhole) return true;
  row.sampleRate = anchor.trace.rate;
  return anchor.trace.sampled;
}

function process(item: HeldRow, operation: RowOwner | undefined): boolean {
  let dropped = false;
  for (const processor of state.config.processors) {
    void guardCallback('processor', processor, () => {
      const result = processor(item.row, operation);
      if (isPromise(result)) return result.then(() => Promise.reject(new Error('a processor must be synchronous')));
      if (result === null || result === false) {
        dropped = !item.span?.pinned;
        if (!dropped) item.row.properties[PROPERTY.kept] = 'other rows hang under it';
      } else if (typeof result === 'object' && 'kind' in result) item.row = result;
      return undefined;
    });
    item.row = writable(item.row);
    if (!dropped) continue;
    if (item.span) item.span.dropped = true;
    return false;
  }
  return true;
}

/** Puts a row under its nearest ancestor that was not dropped. The rows of a dropped operation go with it. */
function attach({ row, anchor }: HeldRow, operation: RowOwner | undefined): boolean {
  let place = anchor;
  while (place?.parent?.dropped) {
    if (place.parent === operation?.span && !operation.elided) {
      row.traceId = row.parentId = undefined;
      return row.kind === 'metric';
    }
    place = place.parent.anchor;
    row.parentId = place.parent?.id ?? place.parentId;
  }
  pin(place?.parent);
  return true;
}

/** Keeps a span and its ancestors from being dropped, because a row that cannot be moved is its child. */
export function pin(span: ParentSpan | undefined): void {
  for (let next = span; next && !next.pinned; next = next.anchor.parent) {
    next.pinned = !next.dropped;
    if (state.sink?.addProvisional && !next.ended && next.anchor.trace.sampled) sendProvisional(next);
  }
}

/** The children of an open span can outlive this process. The sink gets the row that they will need if it is killed. */
function sendProvisional(span: ParentSpan): void {
  const { operation } = span.anchor;
  const item = { row: killedRow(span), anchor: span.anchor, span };
  const { processing } = state;
  state.processing = true;
  guard('writing a row ahead', () => {
    initialize(item, operation);
    if (sample(item, operation) && process(item, operation)) state.sink?.addProvisional?.(finish(item, operation));
  });
  state.processing = processing;
}

function finish({ row, span }: HeldRow, operation: RowOwner | undefined): Row {
  if (operation?.underHostRow && span === operation.span) {
    // The host has written this operation's request row; a second would double every count.
    row.kind = 'dependency';
    row.type = 'InProc';
  }
  const errors = span && span === operation?.span && errorCounts.get(operation);
  if (errors) row.properties[PROPERTY.errors] = String(errors);
  scrubRow(row);
  return row;
}
