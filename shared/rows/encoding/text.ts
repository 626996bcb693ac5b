/** The encoding that a byte-order mark names, or that the zero bytes of UTF-16 without one give away. */
export function sniffEncoding(bytes: Uint8Array): string | undefined {
  const [a, b, c] = bytes;
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b)) return 'utf-16be';
  return undefined;
}

/** A file's text. Windows PowerShell's `>` writes UTF-16, which Microsoft's host and TypeScript both read. */
export const decodeFile = (bytes: Uint8Array): string => new TextDecoder(sniffEncoding(bytes)).decode(bytes);

const MARKER = '…[cut]';

/** Text of at most `limit` UTF-8 bytes, the marker included, cut between characters. */
export function cutToBytes(text: string, limit: number): string {
  if (Buffer.byteLength(text) <= limit) return text;
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(limit - Buffer.byteLength(MARKER)));
  return text.slice(0, read) + MARKER;
}
