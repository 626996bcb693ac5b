// What an AMQP value means: to a filter, which compares it, and to a function, which gets it from the host as JSON.
import rhea, { type Typed } from 'rhea';

const TICKS_PER_SECOND = 10_000_000n;
/** .NET counts from the year 1. */
const SECONDS_BEFORE_1970 = 62_135_596_800;
/** The last time that .NET can hold. */
export const LAST_TIME = 253_402_300_799_999;
/** The bits and the bias of a decimal's exponent, by its bytes. */
const EXPONENTS: Record<number, [bits: number, bias: number]> = { 4: [8, 101], 8: [10, 398], 16: [14, 6176] };

/** As `DecimalEncoding.cs` in Azure/azure-amqp reads it. That writes only the exponent's low byte as IEEE 754 has it. */
function decimalOf(bytes: Buffer): number {
  const [exponentBits, bias] = EXPONENTS[bytes.length]!;
  const [bits, digitBits] = [BigInt(`0x${bytes.toString('hex')}`), bytes.length * 8 - 1 - exponentBits];
  const exponent = Number(BigInt.asUintN(exponentBits, bits >> BigInt(digitBits))) - bias;
  const sign = bytes[0]! & 0x80 ? '-' : '';
  return Number(`${sign}${BigInt.asUintN(digitBits, bits)}e${exponent > 0 ? exponent : -(-exponent & 0xff)}`);
}

/**
 * An integer of any width is a `bigint`, and any other number a `number`. So a filter compares a .NET `decimal` as a
 * double, which Azure may not do.
 */
export function exactValue(typed: Typed | undefined): unknown {
  const [value, type] = [rhea.types.unwrap(typed) as unknown, typed?.type.name ?? ''];
  if (type === 'Boolean') return Boolean(value);
  if (typeof value === 'number') return /Float|Double/.test(type) ? value : BigInt(value);
  if (!Buffer.isBuffer(value)) return value;
  if (type === 'Uuid') return rhea.uuid_to_string(value);
  if (type === 'Long') return value.readBigInt64BE();
  if (type === 'Ulong') return value.readBigUInt64BE();
  return type.startsWith('Decimal') ? decimalOf(value) : value;
}

const fractionOf = (ticks: bigint): string => `.${String(ticks % TICKS_PER_SECOND).padStart(7, '0')}`;
const isoOf = (ticks: bigint, since = 0): string =>
  new Date((Number(ticks / TICKS_PER_SECOND) - since) * 1000).toISOString().slice(0, 19);

/** `-1.02:03:04.5000000`, with days and decimals only where it has some. */
function timeSpanOf(ticks: bigint): string {
  if (ticks < 0) return `-${timeSpanOf(-ticks)}`;
  const day = 86_400n * TICKS_PER_SECOND;
  return `${ticks / day}.${isoOf(ticks % day).slice(11)}${fractionOf(ticks)}`.replace(/^0\.|\.0+$/g, '');
}

/** The types that .NET's clients send as a count of ticks, by their descriptors. */
const FROM_TICKS = new Map<unknown, (ticks: bigint) => string>([
  ['com.microsoft:timespan', timeSpanOf],
  [
    'com.microsoft:datetime-offset',
    (ticks) => `${isoOf(ticks, SECONDS_BEFORE_1970)}${fractionOf(ticks).replace(/\.?0*$/, '')}+00:00`,
  ],
]);

/** .NET's clients read a time before 1970 as 1970, and one at their limit as `DateTime.MaxValue`, which has no zone. */
const dateTimeOf = (time: number): string =>
  time < LAST_TIME ? new Date(Math.max(0, time)).toISOString().replace(/\.?0*Z$/, 'Z') : '9999-12-31T23:59:59.9999999';

/** With the fewest digits that give the same float. */
function shortFloat(value: number, digits = 1): number {
  const short = Number(value.toPrecision(digits));
  return Math.fround(short) === value ? short : shortFloat(value, digits + 1);
}

/** What Json.NET writes in the host for the value that .NET's client has read. Bytes stay bytes. */
export function plainValue(typed: Typed): unknown {
  const value = exactValue(typed);
  if (value instanceof Date) return dateTimeOf(value.getTime());
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (typed.type.name === 'Float') return shortFloat(value as number);
  if (typeof value !== 'bigint') return value;
  if (typed.type.name === 'CharUTF32') return String.fromCodePoint(Number(value));
  return FROM_TICKS.get((typed.descriptor as Typed | undefined)?.value)?.(value) ?? Number(value);
}

/** An AMQP map's entries, each still with its type. */
export function entriesOf(map: Pick<Typed, 'value'> | undefined): Record<string, Typed> {
  const items = (map?.value ?? []) as Typed[];
  return Object.fromEntries(items.flatMap((key, i) => (i % 2 === 0 ? [[String(key.value), items[i + 1]!]] : [])));
}
