// Where Ajv's defaults refuse what schemas' authors mean: decimal steps, and patterns written for other validators.
import type { FuncKeywordDefinition } from 'ajv';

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
export const multipleOf: FuncKeywordDefinition = {
  keyword: 'multipleOf',
  type: 'number',
  schemaType: 'number',
  errors: false,
  validate: isMultiple,
  error: { message: ({ schema }) => `must be a multiple of ${String(schema)}` },
};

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
