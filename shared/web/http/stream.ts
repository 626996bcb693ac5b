import type { HttpResponseInit } from '@azure/functions';
import { toJson } from '../../transports/common/http-json';
import type { View } from './shape';

/** The content types that `streamItems()` can write, ready for `negotiate()`. */
export const STREAM_TYPES = ['text/csv', 'application/x-ndjson', 'text/event-stream'] as const;
/** One of `STREAM_TYPES`. */
export type StreamType = (typeof STREAM_TYPES)[number];

/** A spreadsheet runs a cell that begins with one of these, even after blanks (OWASP, "CSV Injection"). */
const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/;

/** One RFC 4180 cell. Text that would run as a formula gets an apostrophe before it. */
export function csvCell(value: unknown): string {
  if (value == null) return '';
  if (typeof value === 'number' || typeof value === 'bigint') return String(value);
  const text = typeof value === 'string' ? value : value instanceof Date ? value.toISOString() : toJson(value);
  // A spreadsheet set to split on semicolons or tabs would begin a cell after one, whatever the quotes.
  const inert = (FORMULA.test(text) ? `'${text}` : text).replace(/([;\t])(?=[ "]*[=+\-@])/g, "$1'");
  return /[",;\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

const csvLine = (cells: unknown[]): string => `${cells.map(csvCell).join(',')}\r\n`;
/** Outside its strings, where they are escaped, a line break in JSON is only spacing. */
const oneLine = (value: unknown): string => toJson(value).replace(/[\r\n]/g, ' ');

async function* encode<T>(type: StreamType, items: AsyncIterable<T>, view: View<T>): AsyncGenerator<Uint8Array> {
  if (type === 'text/csv') yield Buffer.from(csvLine(view.fields));
  if (type === 'text/event-stream') yield Buffer.from(': open\n\n');
  for await (const item of items) {
    const shown = view.pick(item);
    if (type === 'text/csv') yield Buffer.from(csvLine(view.fields.map((field) => shown[field])));
    else yield Buffer.from(type === 'text/event-stream' ? `data: ${oneLine(shown)}\n\n` : `${oneLine(shown)}\n`);
  }
}

/** A response that streams items as CSV, JSON Lines or server-sent events. It needs `enableHttpStream`, or it is buffered. */
export function streamItems<T>(type: StreamType, items: AsyncIterable<T>, view: View<T>): HttpResponseInit {
  return {
    headers: { 'content-type': `${type}; charset=utf-8`, 'cache-control': 'no-store' },
    body: encode(type, items, view),
  };
}
