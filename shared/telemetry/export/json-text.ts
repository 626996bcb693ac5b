// Pieces of JSON text. Most of a row repeats the last one, so each piece remembers what it last wrote.

const MAX_KEY = 150;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

/** A JSON string, cut to a length between characters. */
export function quote(value: string, length: number): string {
  let text = typeof value === 'string' ? value : String(value);
  if (text.length > length)
    text = text.slice(0, (text.charCodeAt(length - 1) & 0xfc00) === 0xd800 ? length - 1 : length);
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** A member of an object, with its leading comma. */
export class Member {
  /** The comma, the key and the colon. */
  readonly head: string;
  private value: string | undefined;
  private text = '';
  private flat = false;

  constructor(
    key: string,
    private readonly length: number,
  ) {
    this.head = [',', quote(key, MAX_KEY), ':'].join('');
  }

  write(value: string | undefined, limit: number): string {
    if (value == null) return '';
    if (limit < this.length) return this.head + quote(value, limit);
    if (value !== this.value) {
      this.flat = false;
      this.text = this.head + quote((this.value = value), this.length);
    } else if (!this.flat) {
      // V8 keeps a sum of strings as its parts, and would walk them again for each row. `join` makes one.
      this.flat = true;
      this.text = [this.head, quote(value, this.length)].join('');
    }
    return this.text;
  }
}

const MAX_KNOWN_KEYS = 500;
const known = new Map<string, Member>();

/** The member for a key of the app's own. */
export function memberFor(key: string, length: number): Member {
  let member = known.get(key);
  if (member) return member;
  member = new Member(key, length);
  if (known.size < MAX_KNOWN_KEYS) known.set(key, member);
  return member;
}

/** The first member goes without its comma. Cutting it from the whole would copy the whole. */
export const append = (members: string, member: string): string => (members ? members + member : member.slice(1));

const pad = (value: number, width = 2): string => String(Math.floor(value)).padStart(width, '0');

/** A .NET time span. */
export function toTimeSpan(ms: number | undefined): string {
  const micros = Math.max(0, Math.round((ms || 0) * 1000));
  const seconds = Math.floor(micros / 1e6);
  const fraction = String(1e6 + (micros % 1e6)).slice(1);
  if (seconds === 0) return `"00:00:00.${fraction}"`;
  const days = seconds >= 86_400 ? `${Math.floor(seconds / 86_400)}.` : '';
  return `"${days}${pad((seconds / 3600) % 24)}:${pad((seconds / 60) % 60)}:${pad(seconds % 60)}.${fraction}"`;
}

let second = NaN;
let secondText = '';

/** An ISO time. Only its milliseconds are written anew for each row. */
export function toTimestamp(time: number): string {
  const whole = Math.floor(time / 1000);
  if (whole !== second) [secondText, second] = [new Date(whole * 1000).toISOString().slice(0, -4), whole];
  return `"${secondText}${String(1000 + Math.floor(time - whole * 1000)).slice(1)}Z"`;
}
