import { isUtf8 } from 'node:buffer';

/** A user's file as text. Windows PowerShell's `>` writes UTF-16, and Excel's plain CSV is in the system's code page. */
export function decodeText(bytes: Buffer): string {
  const [little, big] = [bytes[0] === 0xff || bytes[1] === 0, bytes[0] === 0xfe || bytes[0] === 0];
  return new TextDecoder(little ? 'utf-16le' : big ? 'utf-16be' : isUtf8(bytes) ? 'utf-8' : 'windows-1252').decode(
    bytes,
  );
}
