import { createHash } from 'node:crypto';

/** SHA-256, in hex, of some parts. Each is framed by its length, so that no two lists share a digest. */
export function digest(...parts: (string | Uint8Array | undefined)[]): string {
  const hash = createHash('sha256');
  for (const part of parts) {
    // UTF-16 keeps lone surrogates apart, which UTF-8 would not.
    const bytes = typeof part === 'string' ? Buffer.from(part, 'utf16le') : part;
    hash.update(`${bytes?.length ?? -1}:`).update(bytes ?? '');
  }
  return hash.digest('hex');
}
