// Whether sending a letter again would repeat work. Such a letter is held back until the user has chosen to send it.
// A batch that fails as a whole leaves such letters for the orders that it had passed on.
import { createHash } from 'node:crypto';
import { functionOf, type Finding } from '../../shared/internal/analysis';
import { PROPERTY, type Row } from '../../shared/internal/rows';
import type { Asked } from './asked';

/** Among a dead letter's evidence: a message that its tries sent on, or a run that ended well. */
export const showsWork = ({ kind, success, properties }: Row): boolean =>
  kind === 'dependency' ? success !== false : kind === 'request' && !!success && !(PROPERTY.deadLetter in properties);

/** The order's end, if it came there by way of this function. A branch beside that way has its work still to do. */
function endAfter({ remarks = [], steps = [] }: Asked, name: string | undefined): string | undefined {
  const end = remarks.find(({ kind }) => kind === 'arrived')?.function;
  const before = new Map(steps.map((step) => [step.function, step.after]));
  for (let at = end; at !== undefined; at = before.get(at)) if (at === name) return end;
  return undefined;
}

/**
 * What shows that a letter's work has been done, in whole or in part.
 * @param finding absent for a letter that does not hold its order up
 */
export function workDone(order: Asked | undefined, finding: Finding | undefined): string | undefined {
  if (!finding)
    return order?.state === 'completed' ? 'The order has completed.' : 'The order is not held up by this letter.';
  const { function: name, evidence, otherHandledAt } = finding;
  const end = order && endAfter(order, name);
  const signs = evidence
    .slice(1)
    .filter(showsWork)
    .map((row) =>
      row.kind === 'request'
        ? `${functionOf(row)} has already run to its end for it.`
        : `${name} had already sent to ${row.properties[PROPERTY.destination] ?? row.target ?? row.name}.`,
    );
  if (otherHandledAt !== undefined) signs.push(`${name} has since handled another message with the same keys.`);
  if (end) signs.push(`The order has gone on from ${name} and reached its end, ${end}.`);
  return [...new Set(signs)].join(' ') || undefined;
}

/** Names what was shown. Given back as `--expect`, it sends just that. */
export const planId = (marks: readonly string[]): string =>
  createHash('sha256').update(JSON.stringify(marks.toSorted())).digest('hex').slice(0, 16);
