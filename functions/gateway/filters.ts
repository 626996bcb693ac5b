// What lists and bulk requests filter by.
import { z } from 'zod';

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };
const AGE = /^\d{1,5}(?:\.\d+)?[smhdw]$/;

/** A time that was given as an age, and so is another at each request. */
export class Age extends Date {
  constructor(readonly ms: number) {
    super(Date.now() - ms);
  }
}

const toTime = (text: string): Date =>
  AGE.test(text) ? new Age(parseFloat(text) * UNIT_MS[text.at(-1) as keyof typeof UNIT_MS]) : new Date(text);

const time = z
  .union(
    [z.iso.datetime({ offset: true }), z.iso.date(), z.string().regex(AGE)],
    'it must be an age such as 1h or 2d, a date, or a time such as 2031-03-04T10:15:30Z',
  )
  .transform(toTime);

export const text = z.string().max(2048).optional();
const pattern = text.describe('Exact, but that * stands for any text');

export const commonFilters = {
  type: pattern,
  subject: pattern,
  source: text,
  since: time.optional().describe('From this time, or this long ago'),
  until: time.optional().describe('Before this time, or this long ago'),
};

export type CommonFilter = z.output<z.ZodObject<typeof commonFilters>>;

export const limit = z.coerce.number().int().min(1).max(1000);

/** Whether a value is the pattern, in which `*` stands for any text. No pattern matches everything. */
export function matchesPattern(wanted: string | undefined, value: string | undefined): boolean {
  if (!wanted) return true;
  if (value === undefined || !wanted.includes('*')) return value === wanted;
  const [first = '', ...middle] = wanted.split('*');
  const last = middle.pop()!;
  if (!value.startsWith(first)) return false;
  let from = first.length;
  for (const part of middle) {
    const found = value.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return value.slice(from).endsWith(last);
}

export const matchesExactly = (wanted: string | undefined, value: string | undefined): boolean =>
  !wanted || wanted === value;

export const matchesNames = (
  filter: CommonFilter,
  names: { type?: string; subject?: string; source?: string },
): boolean =>
  matchesPattern(filter.type, names.type) &&
  matchesPattern(filter.subject, names.subject) &&
  matchesExactly(filter.source, names.source);
