/** A longer payload is not parsed for its keys. */
export const MAX_PAYLOAD_BYTES = 1_100_000;
const MAX_VALUE_LENGTH = 256;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

/** JSON that came as text or bytes, with long integers as text: a rounded order number would be another order's. */
export function opened(value: unknown): unknown {
  if ((typeof value !== 'string' && !(value instanceof Uint8Array)) || value.length > MAX_PAYLOAD_BYTES) return value;
  const text = typeof value === 'string' ? value : new TextDecoder().decode(value);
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

/** The text or number at a path. An object is never a key: it would put more of a body on a row than was named. */
export function valueAt(payload: unknown, path: readonly string[]): string | undefined {
  const value = path.reduce((holder, name) => member(opened(holder), name), payload);
  if (typeof value === 'string') return value.slice(0, MAX_VALUE_LENGTH) || undefined;
  const exact = typeof value === 'bigint' || (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  return exact ? String(value) : undefined;
}
