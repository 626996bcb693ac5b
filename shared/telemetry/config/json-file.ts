import { existsSync, readFileSync } from 'node:fs';
import { explain } from '../../rows/errors';
import { isRecord } from '../../core/extract';
import { decodeFile } from '../../rows/encoding/text';

/**
 * Reads a settings file as editors save it and as the host takes it: with a byte-order mark, in UTF-16, with comments or
 * trailing commas. A missing file gives `undefined`.
 */
export function readJsonFile(path: string): Record<string, unknown> | undefined {
  if (!existsSync(path)) return undefined;
  const text = decodeFile(readFileSync(path));
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    try {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only for a file that needs it
      value = (require('json5/lib/parse.js') as (text: string) => unknown)(text);
    } catch (error) {
      throw new Error(`${path} is not valid JSON: ${explain(error).replace('JSON5: ', '')}`);
    }
  }
  if (!isRecord(value)) throw new Error(`${path} must hold a JSON object`);
  return value;
}
