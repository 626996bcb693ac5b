// Where Ajv's defaults miss what schemas' authors mean: decimal steps, equal values, and patterns for other validators.
import type { FuncKeywordDefinition } from 'ajv';
import { isSchema } from './schema-tree';

type Keyword = FuncKeywordDefinition & { keyword: string };

/** A finite number as `digits` × 10^`exponent`, from the shortest text that stands for it. */
function decimal(value: number): { digits: bigint; exponent: number } {
  const [mantissa, power] = value.toExponential().split('e') as [string, string];
  const [whole, fraction = ''] = mantissa.split('.') as [string, string?];
  return { digits: BigInt(whole + fraction), exponent: Number(power) - fraction.length };
}

function isMultiple(step: number, value: number): boolean {
  if (!Number.isFinite(value)) return false;
  const [a, b] = [decimal(value), decimal(step)];
  const least = Math.min(a.exponent, b.exponent);
  const scaled = ({ digits, exponent }: typeof a): bigint => digits * 10n ** BigInt(exponent - least);
  return scaled(a) % scaled(b) === 0n;
}

/** Ajv divides in binary, where 19.99 is no multiple of 0.01. */
const multipleOf: Keyword = {
  keyword: 'multipleOf',
  type: 'number',
  schemaType: 'number',
  errors: false,
  validate: isMultiple,
  error: { message: ({ schema }) => `must be a multiple of ${String(schema)}` },
};

/** A text that equal JSON values share. Ajv's own comparison takes keys such as `valueOf` for methods. */
function canonical(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (!isSchema(value)) return typeof value === 'string' ? JSON.stringify(value) : String(value);
  const members = Object.keys(value).map((key) => `${JSON.stringify(key)}:${canonical(value[key])}`);
  return `{${members.sort().join()}}`;
}

function isAmong(values: unknown[]): (data: unknown) => boolean {
  const allowed = new Set(values.map(canonical));
  return (data) => allowed.has(canonical(data));
}

const constant: Keyword = {
  keyword: 'const',
  before: 'not',
  errors: false,
  compile: (value: unknown) => isAmong([value]),
  error: { message: 'must be equal to constant' },
};

const enumeration: Keyword = {
  keyword: 'enum',
  before: 'not',
  schemaType: 'array',
  errors: false,
  compile: isAmong,
  error: { message: ({ schema }) => `must be one of ${JSON.stringify(schema)}` },
};

const hasNoRepeats: NonNullable<Keyword['validate']> = (unique: boolean, items: unknown[]) => {
  if (!unique) return true;
  const seen = new Map<string, number>();
  for (const [index, text] of items.map(canonical).entries()) {
    if (seen.has(text)) {
      const message = `must NOT have duplicate items (items ## ${seen.get(text)} and ${index} are identical)`;
      hasNoRepeats.errors = [{ keyword: 'uniqueItems', params: {}, message }];
      return false;
    }
    seen.set(text, index);
  }
  return true;
};

const uniqueItems: Keyword = { keyword: 'uniqueItems', type: 'array', schemaType: 'boolean', validate: hasNoRepeats };

/** Each takes the place of Ajv's keyword of the same name. */
export const KEYWORDS = [multipleOf, constant, enumeration, uniqueItems];

/** Unicode mode refuses needless escapes such as `\-` and `\_`, which .NET, Java and Python take. */
export const regExp = Object.assign(
  (pattern: string, flags: string): RegExp => {
    try {
      return new RegExp(pattern, flags);
    } catch {
      // Only escaped punctuation is forgiven: without Unicode mode, `\p{L}` and `\A` would silently match letters.
      const hex = (escape: string, next: string): string =>
        /[ -/:-@[-`{-~]/.test(next) ? `\\x${next.charCodeAt(0).toString(16)}` : escape;
      return new RegExp(pattern.replace(/\\(.)/gs, hex), flags);
    }
  },
  { code: 'regExp' },
);
