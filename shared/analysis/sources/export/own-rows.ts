// The lines of the local stack's `rows.jsonl`, which someone may have edited.
import type { Row } from '../../../rows/row';
import { isRecord } from '../tables/cells';

type Fields = Record<string, unknown>;

export const isOwnRow = ({ kind, name, time, properties }: Fields): boolean =>
  typeof kind === 'string' &&
  typeof name === 'string' &&
  typeof time === 'number' &&
  isRecord(properties) &&
  Object.values(properties).every((one) => typeof one === 'string');

const isText = (value: unknown): boolean => typeof value === 'string';
const isNumber = (value: unknown): boolean => typeof value === 'number';
const isListOf =
  (...names: string[]) =>
  (value: unknown): boolean =>
    Array.isArray(value) && value.every((item) => isRecord(item) && names.every((name) => isText(item[name])));

/** What the analysis reads, of the fields that a row may lack. */
const OPTIONAL = Object.entries({
  traceId: isText,
  spanId: isText,
  parentId: isText,
  operationName: isText,
  url: isText,
  target: isText,
  role: isText,
  duration: isNumber,
  exceptions: isListOf('message'),
  links: isListOf('traceId', 'spanId'),
} satisfies Partial<Record<keyof Row, (value: unknown) => boolean>>);

export function toOwnRow(record: Fields): Row {
  for (const [name, fits] of OPTIONAL)
    if (record[name] != null && !fits(record[name])) throw new Error(`its "${name}" is damaged`);
  return record as unknown as Row;
}
