import { MIMEType } from 'node:util';
import { brotliDecompressSync, gunzipSync, inflateSync } from 'node:zlib';
import type { HttpRequest } from '@azure/functions';
import { sniffEncoding } from '../../rows/encoding/text';
import { HttpError } from './http-problem';

const DEFAULT_MAX_BODY_BYTES = 4 * 1024 * 1024;

const DECOMPRESSORS = new Map([
  ['gzip', gunzipSync],
  ['x-gzip', gunzipSync],
  ['deflate', inflateSync],
  ['br', brotliDecompressSync],
]);
const bodies = new WeakMap<HttpRequest, Promise<Buffer>>();

const tooLarge = (limit: number, when = ''): HttpError =>
  new HttpError(413, `body: it is over the limit of ${limit} bytes${when}`);

/** Undoes a `Content-Encoding`, stopping at the limit. */
export function decompress(bytes: Buffer, encoding: string | null, limit: number): Buffer {
  const name = encoding?.trim().toLowerCase() || 'identity';
  if (name === 'identity') return bytes;
  const undo = DECOMPRESSORS.get(name);
  if (!undo) throw new HttpError(415, `Content-Encoding: "${name}" is not supported; use gzip, deflate or br`);
  try {
    return undo(bytes, { maxOutputLength: limit });
  } catch (cause) {
    if (cause instanceof RangeError) throw tooLarge(limit, ' once decompressed');
    throw new HttpError(400, `body: it is not valid ${name}, as Content-Encoding says it is`, { cause });
  }
}

async function collect(request: HttpRequest, limit: number): Promise<Buffer> {
  if (Number(request.headers.get('content-length')) > limit) throw tooLarge(limit);
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling would close the connection before the refusal could be sent.
  for await (const chunk of (request.body as ReadableStream<Uint8Array> | null)?.values({ preventCancel: true }) ??
    []) {
    if ((size += chunk.length) > limit) throw tooLarge(limit);
    chunks.push(chunk);
  }
  return decompress(Buffer.concat(chunks), request.headers.get('content-encoding'), limit);
}

/** How `readBytes()` reads a request's body. */
export interface BodyOptions {
  /** The most bytes, as they arrive and after decompression. Default 4 MiB. */
  maxBytes?: number;
  /** Leaves the request's own body unread, for a handler that will call `request.json()`. */
  keep?: boolean;
}

/** The request's body, decompressed. It is read once, however often this is called. */
export async function readBytes(
  request: HttpRequest,
  { maxBytes = DEFAULT_MAX_BODY_BYTES, keep }: BodyOptions = {},
): Promise<Buffer> {
  if (!bodies.has(request)) bodies.set(request, collect(keep ? request.clone() : request, maxBytes));
  const bytes = await bodies.get(request)!;
  if (bytes.length > maxBytes) throw tooLarge(maxBytes);
  return bytes;
}

export function mediaType(contentType: string | null | undefined): MIMEType | undefined {
  try {
    return new MIMEType(contentType ?? '');
  } catch {
    return undefined;
  }
}

export const isJsonType = (contentType: string | null | undefined): boolean =>
  /^\s*[\w.-]+\/(?:[\w.-]+\+)?json\s*(?:;|$)/i.test(contentType ?? '');

/** Node 20 decodes windows-1252 as ISO 8859-1, which lacks these characters at 0x80 to 0x9f. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Text by its byte-order mark, else its charset, else as UTF-8. Bytes that do not fit are refused, never replaced. */
export function decodeText(bytes: Buffer, contentType: string | null | undefined): string {
  const encoding = sniffEncoding(bytes) ?? mediaType(contentType)?.params.get('charset') ?? 'utf-8';
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    if (decoder.encoding !== 'windows-1252') return decoder.decode(bytes);
    return bytes
      .toString('latin1')
      .replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]!);
  } catch (cause) {
    if (cause instanceof RangeError)
      throw new HttpError(415, `Content-Type: the charset "${encoding}" is not supported; use utf-8`);
    const hint =
      bytes[0] === 0x1f && bytes[1] === 0x8b
        ? 'it looks like gzip, which needs Content-Encoding: gzip'
        : 'send UTF-8, or name the charset in Content-Type';
    throw new HttpError(400, `body: it is not valid ${encoding} text; ${hint}`, { cause });
  }
}
