import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { sniffEncoding } from '../../shared/internal/helpers';
import type { CORRECTION, Texts } from './flags';

const read = async (path: string): Promise<Buffer> => (path === '-' ? buffer(process.stdin) : readFileSync(path));

/** The body that corrects a letter, or undefined where the flags ask for none. Data goes as written, digit for digit. */
export async function correctionOf(flags: Texts<typeof CORRECTION>): Promise<string | undefined> {
  const { data, bytes, 'new-id': id, 'new-type': type, 'new-subject': subject } = flags;
  if (data !== undefined && bytes !== undefined) throw new Error('Give --data or --bytes, not both');
  const fields = {
    id,
    type,
    subject,
    data_base64: bytes === undefined ? undefined : (await read(bytes)).toString('base64'),
  };
  const members = [JSON.stringify(fields).slice(1, -1)].filter(Boolean);
  if (data !== undefined) {
    const file = await read(data);
    // Windows PowerShell's Set-Content writes the system's code page.
    const text = new TextDecoder(sniffEncoding(file) ?? (isUtf8(file) ? 'utf-8' : 'windows-1252')).decode(file);
    try {
      JSON.parse(text);
    } catch (cause) {
      throw new Error(`--data takes a file of JSON, and ${data} is not`, { cause });
    }
    members.push(`"data":${text.trim()}`);
  }
  return members.length > 0 ? `{${members.join(',')}}` : undefined;
}
