import { Analyser } from '../analysis/analyse';
import type { Verdict } from '../analysis/findings';
import { keyNamesOf } from '../analysis/read/keys';
import { matcherOf, type Subject } from '../analysis/report/subject';
import type { Row } from '../rows/row';
import { hashKey } from '../telemetry/keys/hash';
import { describeVerdict } from '../analysis/wording/verdict';

/** A verdict, as data and in the words of `tracehop trace`. */
export interface Diagnosis extends Verdict {
  text: string;
}

/**
 * Judges rows as `tracehop trace` would right now.
 * @param rows the `rows` of one call, or of several
 * @param about a business key, an event id or a trace id; by default, all of the work
 * @example assert.equal(diagnose([...placed.rows, ...approved.rows], 'A-1').state, 'completed');
 */
export function diagnose(rows: readonly Row[], about?: string): Diagnosis {
  const texts = about === undefined ? [] : [about, hashKey(about)];
  const subject = (['trace', 'id', 'value'] as const)
    .map((by): Subject => ({ by, texts }))
    .find((one) => rows.some(matcherOf(one, keyNamesOf(rows))));
  if (about !== undefined && !subject) throw new Error(`None of the ${rows.length} rows has the key or id "${about}"`);
  const verdict = new Analyser(rows, { now: Date.now(), delayMs: 0 }).verdict(subject);
  return { ...verdict, text: describeVerdict(verdict).join('\n') };
}
