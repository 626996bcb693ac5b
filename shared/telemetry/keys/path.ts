import { reportOnce } from '../../core/report';

/** A longer payload is not parsed for its keys. */
export const MAX_PAYLOAD_BYTES = 1_100_000;
const MAX_VALUE_LENGTH = 256;
const ROUNDED =
  "a business key is an integer beyond 53 bits, which JSON.parse has rounded, so it is not read from that message. Send it as text, or give the trigger dataType: 'binary'";
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** JSON that came as text or bytes, with long integers as text: a rounded order number would be another order's. */
export function opened(value: unknown): unknown {
  if ((typeof value !== 'string' && !(value instanceof Uint8Array)) || value.length > MAX_PAYLOAD_BYTES) return value;
  const text = typeof value === 'string' ? value.trimStart() : new TextDecoder().decode(value);
  try {
    if (!/\d{16}/.test(text)) return JSON.parse(text);
    JSON.parse(text);
    return JSON.parse(text.replace(STRING_OR_NUMBER, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)));
  } catch {
    return undefined;
  }
}

/** .NET publishers write the same names with a capital. */
function member(holder: unknown, name: string): unknown {
  if (typeof holder !== 'object' || holder === null || ArrayBuffer.isView(holder)) return undefined;
  const fields = holder as Record<string, unknown>;
  if (Object.hasOwn(fields, name)) return fields[name];
  if (name === 'data' && typeof fields.data_base64 === 'string') return Buffer.from(fields.data_base64, 'base64');
  const spelt = Object.keys(fields).find((key) => key.toLowerCase() === name.toLowerCase());
  return spelt === undefined ? undefined : fields[spelt];
}

/** An object is never a key: it would put more of a body on a row than was named. */
function toValue(value: unknown): string | undefined {
  if (typeof value === 'string') return value.slice(0, MAX_VALUE_LENGTH) || undefined;
  const exact = typeof value === 'bigint' || (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  return exact ? String(value) : undefined;
}

/** The text or number at a path. */
export const valueAt = (payload: unknown, path: readonly string[]): string | undefined =>
  toValue(path.reduce((holder, name) => member(opened(holder), name), payload));

function collect(holder: unknown, path: readonly string[], depth: number, found: string[]): void {
  const name = path[depth];
  if (name === undefined) {
    for (const item of Array.isArray(holder) ? holder : [holder]) {
      const value = toValue(item);
      if (value !== undefined) found.push(value);
      else if (typeof item === 'number') reportOnce(ROUNDED, ROUNDED);
    }
    return;
  }
  const content = opened(holder);
  if (name !== '*') collect(member(content, name), path, depth + 1, found);
  else if (Array.isArray(content)) for (const item of content) collect(item, path, depth + 1, found);
}

/** The distinct texts and numbers at a path, in which `*` stands for each item of a list. A list's items are each a payload. */
export function valuesAt(payload: unknown, path: readonly string[]): string[] {
  const found: string[] = [];
  collect(payload, Array.isArray(payload) && !/^(?:\*|\d+)$/.test(path[0]!) ? ['*', ...path] : path, 0, found);
  return found.length > 1 ? [...new Set(found)] : found;
}
