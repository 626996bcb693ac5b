// What other work tells about a failure. None of it changes a state.
import { PROPERTY } from '../rows/schema';
import { keyOf } from './collections';
import type { Finding } from './findings';
import type { Run } from './model';
import { numberOf } from './rows';
import { isBrokersLetter, succeeded } from './tries';

/** A handler that takes a batch as one gives its error to every message. With `eachEvent()` the batch has another. */
function failedBatchOf({ batch, failure }: Run): Pick<Finding, 'batchSize'> {
  if (!batch?.failure || !failure || batch.failure.detail !== failure.detail) return {};
  const batchSize = numberOf(batch.row, PROPERTY.batchSize) ?? 1;
  return batchSize > 1 ? { batchSize } : {};
}

const likenessOf = ({ function: name, row, keys }: Run): string => keyOf(row.role, name, row.name, ...keys.flat());

/**
 * Gives a function that adds to the finding about some tries.
 * @param runs in order of time
 */
export function circumstancesAmong(runs: readonly Run[]): (finding: Finding, tries: readonly Run[]) => Finding {
  const handled = new Map(
    runs.filter((run) => run.keys.length > 0 && succeeded(run)).map((run) => [likenessOf(run), run]),
  );
  return (finding, tries) => {
    const last = tries.findLast((run) => !isBrokersLetter(run));
    if (!last) return finding;
    // Keys cannot tell an order that was sent again from a second change to it, so the failure stands.
    const later = handled.get(likenessOf(last));
    const sentAgain = finding.state === 'stopped' && later && later.start > finding.time;
    return { ...finding, ...failedBatchOf(last), ...(sentAgain && { otherHandledAt: later.start }) };
  };
}
