// Finds the messages that were sent.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import type { Run, Send } from './facts';
import { mergeKeys } from './keys';
import type { Reader } from './reader';
import * as read from './row';
import { failedCalls, uploadedIdsOf } from './sdk';
import type { Spans } from './spans';

/** Why a send failed, from its own row or its call's. */
function failureOf({ resultCode = '', properties }: Row): Send['failure'] {
  const detail = properties[PROPERTY.errorMessage];
  const final = /^4(?:00|13)$/.test(resultCode) || /too ?large|\blimit\b.{0,20} bytes/i.test(detail ?? '');
  return { detail: detail ?? (resultCode || undefined), final };
}

function readSend(row: Row, sender: Run | undefined, reader: Reader, failedCall?: Row): Send {
  const [envelope, own] = [reader.envelopeOf(row), reader.keysOf(row)];
  // The values of a list that do not fit on the row are on rows under it.
  const rest =
    own.some((values) => values && values.length > 1) && sender?.rows.filter((one) => one.parentId === row.spanId);
  const keys = rest ? mergeKeys([own, ...rest.map((one) => reader.keysOf(one))]) : own;
  const call = !read.isPublish(row);
  // The host sends output bindings after the handler has returned, and only if the invocation has not failed.
  const withheld = sender?.failure?.byHost && PROPERTY.via in row.properties;
  const failed = failedCall ?? (row.success === false ? row : undefined);
  return {
    index: 0,
    row,
    sender,
    envelope,
    keys,
    time: row.time,
    end: read.endOf(row),
    failure: failed ? failureOf(failed) : withheld ? { detail: sender.failure!.detail, final: false } : undefined,
    dueAt: read.timeOf(row, PROPERTY.dueAt),
    bare: row.properties[PROPERTY.context] === 'none' || (call && envelope.broker.bare === true),
    call,
    lost: false,
    sampled: read.isSampled(row),
  };
}

/** An upload is a message only to a trigger that names the blob, so it has an envelope for each id that it may have. */
function uploadsOf(row: Row, sender: Run | undefined, reader: Reader): Send[] {
  return uploadedIdsOf(row).map((id) => {
    const properties = {
      [PROPERTY.system]: 'azure_blob',
      [PROPERTY.destination]: id.split('/', 1)[0]!,
      [PROPERTY.messageId]: id,
    };
    return {
      ...readSend(row, sender, reader),
      envelope: reader.envelopeOf({ ...row, properties }),
      bare: true,
    };
  });
}

/**
 * @param rows those of one run, or those of none
 * @param followed the traces in which a row names an orchestration. Elsewhere the call that starts one is all that is known.
 */
function sendRows(rows: readonly Row[], spans: Spans, followed: ReadonlySet<string | undefined>): Row[] {
  const under = (row: Row, test: (parent: Row) => boolean): boolean => {
    const parent = spans.parentOf(row)?.row;
    return parent !== undefined && test(parent);
  };
  const published = rows.filter(
    (row) => read.isPublish(row) && (read.typeOf(row) !== undefined || !under(row, read.isPublish)),
  );
  if (published.length === rows.length) return published;
  // An SDK's call stands for its messages only where they have no rows of their own.
  const systems = new Set(published.map((row) => `${row.traceId} ${read.systemOf(row)}`));
  const calls = rows.filter((row) =>
    read.isSendCall(row)
      ? !under(row, read.isSendCall) &&
        !systems.has(`${row.traceId} ${read.systemOf(row)}`) &&
        spans.linked(row).length === 0
      : read.startsOrchestration(row) && !followed.has(row.traceId) && !under(row, read.startsOrchestration),
  );
  return published.concat(calls);
}

export function readSends(
  runs: readonly Run[],
  strays: readonly Row[],
  spans: Spans,
  reader: Reader,
  followed: ReadonlySet<string | undefined>,
): Send[] {
  const found: [Row, Run | undefined][] = [];
  const [calls, uploads]: [Row[], [Row, Run | undefined][]] = [[], []];
  const look = (rows: readonly Row[], sender?: Run): void => {
    const own = rows.filter((row) => row.spanId);
    if (own.length === 0) return;
    const sent = sendRows(own, spans, followed);
    for (const row of sent) found.push([row, sender]);
    for (const row of sent.length < own.length ? own : []) {
      if (read.isSendCall(row)) calls.push(row);
      else if (uploadedIdsOf(row).length > 0 && !sent.some((one) => read.systemOf(one) === 'azure_blob'))
        uploads.push([row, sender]);
    }
  };
  for (const run of runs) look(run.outcome === 'lost' ? [run.row, ...run.rows] : run.rows, run);
  look(strays);

  const messages =
    calls.length > 0
      ? found.flatMap(([row]) => (read.isPublish(row) && read.typeOf(row) === undefined ? row : []))
      : [];
  const failed = failedCalls(messages, calls, spans);
  const sends = found.map(([row, sender]) => (spans.of(row)!.send = readSend(row, sender, reader, failed.get(row))));
  const blobs = new Set(uploads.length > 0 ? runs.map(({ envelope }) => envelope?.broker.store && envelope.id) : []);
  return sends.concat(
    uploads.flatMap(([row, sender]) => uploadsOf(row, sender, reader).filter(({ envelope }) => blobs.has(envelope.id))),
  );
}
