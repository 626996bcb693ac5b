import type { z } from 'zod';
import { toText } from '../../rows/row';
import { scrubText } from '../../rows/secrets';
import { cutToBytes } from '../../rows/encoding/text';
import { decodeText, decompress, isJsonType } from '../../transports/common/http-body';
import { redact, type RedactOptions } from './redact';

const MAX_CAPTURED_BYTES = 8192;
/** A structured body has to be read whole to be redacted. One over this is left out. */
const MAX_READ_BYTES = 1024 * 1024;

/** The start of a body that is passing by. */
export class Tap {
  readonly chunks: Uint8Array[] = [];
  size = 0;
  whole = false;

  /** Gives whether more is wanted. */
  add(chunk: Uint8Array | string): boolean {
    const wanted = this.size <= MAX_READ_BYTES;
    if (wanted) this.chunks.push(Buffer.from(chunk.slice(0, MAX_READ_BYTES + 1)));
    this.size += Buffer.byteLength(chunk);
    return this.size <= MAX_READ_BYTES;
  }
}

export interface Rules extends RedactOptions {
  schemas: readonly z.ZodType[];
}

export const describeValue = (value: unknown, rules: Rules): string =>
  cutToBytes(toText(redact(value, rules, rules.schemas)), MAX_CAPTURED_BYTES);

/** A body as a property's text: redacted first, then cut. What cannot be redacted is described and not shown. */
export function describeBody(tap: Tap, headers: Pick<Headers, 'get'>, rules: Rules): string | undefined {
  if (tap.size === 0) return undefined;
  const type = headers.get('content-type') ?? '';
  const leftOut = (why: string): string =>
    `[${tap.whole ? '' : 'at least '}${tap.size} bytes of ${type.split(';', 1)[0] || 'unknown type'}${why}]`;
  const form = /x-www-form-urlencoded/i.test(type);
  if (type && !form && !isJsonType(type) && !/^text\/plain/i.test(type)) return leftOut('');
  if (!tap.whole || tap.size > MAX_READ_BYTES) return leftOut(', not read whole');

  let text: string;
  try {
    text = decodeText(decompress(Buffer.concat(tap.chunks), headers.get('content-encoding'), MAX_READ_BYTES), type);
  } catch {
    return leftOut(', not readable as text');
  }
  // JSON is often sent under the wrong type.
  if (!isJsonType(type) && !/^\s*[[{]/.test(text)) {
    return form
      ? describeValue(Object.fromEntries(new URLSearchParams(text)), rules)
      : cutToBytes(scrubText(text), MAX_CAPTURED_BYTES);
  }
  try {
    return describeValue(JSON.parse(text), rules);
  } catch {
    return leftOut(', not valid JSON');
  }
}
