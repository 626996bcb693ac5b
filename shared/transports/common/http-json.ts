import { endOfString } from '../../rows/encoding/json-text';
import type { HttpRequest } from '@azure/functions';
import { decodeText, isJsonType, readBytes, type BodyOptions } from './http-body';
import { HttpError, invalid } from './http-problem';

export const MAX_JSON_DEPTH = 64;

export function isTooDeep(text: string, maxDepth: number): boolean {
  for (let i = 0, depth = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = endOfString(text, i);
    else if (character === '}' || character === ']') depth--;
    else if ((character === '{' || character === '[') && ++depth > maxDepth) return true;
  }
  return false;
}

/** `JSON.parse` with a limit on nesting, and a 400 that says where the text goes wrong without quoting it. */
export function parseJson(text: string, field = 'body', maxDepth = MAX_JSON_DEPTH): unknown {
  if (isTooDeep(text, maxDepth)) throw invalid([{ field, message: `it is nested more than ${maxDepth} levels deep` }]);
  try {
    return JSON.parse(text);
  } catch (error) {
    const cause = text.trim() ? (error as Error).message.replace(/, (?:\.\.\.)?".*$/s, '') : 'it is empty';
    throw invalid([{ field, message: `it is not valid JSON (${cause.startsWith('"') ? 'unexpected text' : cause})` }]);
  }
}

/** A JSON body as text, however it was encoded or compressed. Another content type gets a 415. */
export async function readJsonText(request: HttpRequest, options?: BodyOptions): Promise<string> {
  const contentType = request.headers.get('content-type');
  if (!isJsonType(contentType))
    throw new HttpError(
      415,
      `Content-Type: ${contentType ? `"${contentType}" is not JSON` : 'it is missing'}; send application/json`,
    );
  return decodeText(await readBytes(request, options), contentType);
}

/** JSON text that `toJson` writes as it stands, so that its numbers and dates keep their characters. */
export class RawJson {
  constructor(readonly text: string) {}
}

/** `JSON.stringify`, for values that may hold `RawJson`. */
export function toJson(value: unknown): string {
  if (value instanceof RawJson) return value.text;
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return `[${value.map(toJson).join(',')}]`;
  if (typeof value !== 'object' || value === null || typeof (value as { toJSON?: unknown }).toJSON === 'function')
    return JSON.stringify(value) ?? 'null';
  const members = Object.entries(value).filter(([, item]) => item !== undefined);
  return `{${members.map(([key, item]) => `${JSON.stringify(key)}:${toJson(item)}`).join(',')}}`;
}
