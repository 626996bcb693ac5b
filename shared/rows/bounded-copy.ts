// A logged value can be huge, share its parts many times over, or throw when it is read. So it is never printed itself:
// a copy is, which stops where a row would be cut and has its credentials masked.
import { inspect, types } from 'node:util';
import { isSecretKey, isSecretParameter, maskPair, NO_VALUE, REDACTED } from './secret-names';
import { isAuthorizationRecord } from './secret-reasons';
import { scrubText } from './secrets';

const CUT = '…';
const MAX_DEPTH = 64;
const MAX_KEY = 256;
const MAX_LISTED_BYTES = 256;
/** `util.inspect` shows no more of a list. */
const MAX_PRINTED_ITEMS = 100;
const QUERY = /^(?:query|params|searchParams)$/i;

/** A field of any value, or `undefined` where reading it throws. */
export function readField(owner: unknown, key: PropertyKey): unknown {
  try {
    return (owner as Record<PropertyKey, unknown> | undefined)?.[key];
  } catch {
    return undefined;
  }
}

/** Under a credential's name. What looks generated in a record is masked once that is printed. */
const isHarmless = (key: string, value: unknown): boolean =>
  value == null ||
  typeof value === 'boolean' ||
  (typeof value === 'string' ? NO_VALUE.test(value) : isAuthorizationRecord(key, value));

abstract class Copier {
  private readonly ancestors = new Set<object>();

  /** @param room about how many characters the copies may print as, together */
  constructor(protected room: number) {}

  copy(value: unknown, name = ''): unknown {
    this.room--;
    if (typeof value === 'string') return this.text(value);
    if (typeof value !== 'object' || value === null) {
      this.room -= typeof value === 'function' ? 16 : String(value).length;
      return this.primitive(value);
    }
    this.room -= 2;
    if (this.ancestors.has(value)) return this.note(this.text('[Circular]'));
    if (this.room < 0 || this.ancestors.size >= MAX_DEPTH) return this.note(CUT);
    this.ancestors.add(value);
    try {
      return this.object(value, name, this.ancestors.size);
    } catch {
      return this.note(this.text('[cannot be read]'));
    } finally {
      this.ancestors.delete(value);
    }
  }

  protected abstract primitive(value: unknown): unknown;
  protected abstract object(value: object, name: string, depth: number): unknown;
  protected abstract field(owner: object, key: string, name: string): unknown;
  /** Words of ours in the place of a value. */
  protected abstract note(text: string): unknown;

  /** Masked before it is cut, as half of a credential may no longer look like one. */
  protected text(value: string): string {
    const room = Math.max(this.room, MAX_KEY);
    this.room -= value.length + 2;
    const clean = scrubText(value);
    return clean.length > room ? clean.slice(0, room) + CUT : clean;
  }

  protected list(items: Iterable<unknown>, most = Infinity): unknown[] {
    const copies: unknown[] = [];
    for (const item of items) {
      if (this.room < 0 || copies.length >= most) return [...copies, this.note(CUT)];
      copies.push(this.copy(item));
    }
    return copies;
  }

  /** @param name the name of the field that holds the owner */
  protected named(key: string, name: string, read: () => unknown): unknown {
    this.room -= key.length + 3;
    const secret = QUERY.test(name) ? isSecretParameter(key) : isSecretKey(key);
    try {
      const value = read();
      return secret && !isHarmless(key, value) ? REDACTED : this.copy(value, key);
    } catch {
      return this.note(this.text('[cannot be read]'));
    }
  }

  protected fields(owner: object, name: string): Record<string, unknown> {
    const entries: [string, unknown][] = [];
    for (const key of Object.keys(owner)) {
      if (this.room < 0) {
        entries.push([CUT, this.note(CUT)]);
        break;
      }
      entries.push([key.slice(0, MAX_KEY), this.field(owner, key, name)]);
    }
    return maskPair(Object.fromEntries(entries));
  }

  protected entries(map: Iterable<[unknown, unknown]>, name: string): [unknown, unknown][] {
    const entries: [unknown, unknown][] = [];
    for (const [key, value] of map) {
      if (this.room < 0) return [...entries, [CUT, this.note(CUT)]];
      entries.push([this.copy(key), this.named(typeof key === 'string' ? key : '', name, () => value)]);
    }
    return entries;
  }
}

/** Makes copies for `JSON.stringify`. */
export class JsonCopier extends Copier {
  protected primitive = (value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
  protected note = (text: string): unknown => text;

  protected field(owner: object, key: string, name: string): unknown {
    return this.named(key, name, () => (owner as Record<string, unknown>)[key]);
  }

  protected object(given: object, name: string): unknown {
    if (ArrayBuffer.isView(given) && given.byteLength > MAX_LISTED_BYTES)
      return this.text(`[${given.byteLength} bytes]`);
    if (types.isBoxedPrimitive(given)) return this.copy(given.valueOf());
    const { toJSON } = given as { toJSON?: unknown };
    const value: unknown = typeof toJSON === 'function' ? toJSON.call(given, name) : given;
    if (typeof value !== 'object' || value === null) return this.copy(value);
    if (Array.isArray(value) || types.isSet(value)) return this.list(value);
    if (types.isMap(value)) return Object.fromEntries(this.entries(value, name));
    const fields = this.fields(value, name);
    return types.isNativeError(value) ? { message: this.copy(readField(value, 'message')), ...fields } : fields;
  }
}

/** Makes copies for `util.format`, which print much as their originals do. */
export class PrintCopier extends Copier {
  /** @param depth how many levels are printed */
  constructor(
    room: number,
    private readonly depth: number,
  ) {
    super(room);
  }

  protected primitive = (value: unknown): unknown => value;
  protected note = (text: string): unknown => ({ [inspect.custom]: () => text, toString: () => text });

  /** As in `console.log`, a getter is not run. */
  protected field(owner: object, key: string, name: string): unknown {
    const descriptor = Object.getOwnPropertyDescriptor(owner, key);
    return this.named(key, name, () => (descriptor?.get ? GETTER : descriptor?.value));
  }

  protected object(value: object, name: string, depth: number): unknown {
    const type = (value.constructor as { name?: unknown } | undefined)?.name;
    const label = typeof type === 'string' ? type.slice(0, MAX_KEY) : 'Object';
    if (types.isNativeError(value)) return this.note(this.text(String(value)));
    if (types.isBoxedPrimitive(value)) return this.copy(value.valueOf());
    if (types.isDate(value) || types.isRegExp(value)) return value;
    if (value instanceof URLSearchParams) return new Map(this.entries(value, 'query'));
    if (inspect.custom in value || ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) {
      const options = { depth: Math.max(0, this.depth - depth), breakLength: Infinity, compact: true };
      return this.note(this.text(inspect(value, options)));
    }
    if (depth > this.depth) return this.note(this.text(`[${label}]`));
    if (Array.isArray(value)) return this.list(value, MAX_PRINTED_ITEMS - 1);
    if (types.isSet(value)) return new Set(this.list(value, MAX_PRINTED_ITEMS - 1));
    if (types.isMap(value)) return new Map(this.entries(value, name));
    const copy = this.fields(value, name);
    if (label === 'Object') return copy;
    return this.note(`${label} ${inspect(copy, { depth: this.depth, breakLength: Infinity })}`);
  }
}

const GETTER = { [inspect.custom]: () => '[Getter]' };
