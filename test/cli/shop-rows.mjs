// The simulator's shop, as `tracehop stuck` must report it.
import assert from 'node:assert/strict';
import { CAUSES, SHOP_TERMS } from '../simulator/shop.mjs';

export const SHOP_FLAGS = ['--ends-at', SHOP_TERMS.endsAt.join(), '--within', `${SHOP_TERMS.withinMs / 1000}s`];

/** A file is judged by the time of its last row, so one row must be as late as the truths hold. */
export const lastRow = (time) => ({ kind: 'log', name: 'Idle', time, severity: 'info', role: 'shop', properties: {} });

/** Checks that the command's JSON has exactly the stopped orders, in one group for each cause. */
export function assertShop({ counts, groups, exact }, truths) {
  const stopped = truths.filter(({ state }) => state === 'stopped');
  const sorted = (lists) => lists.map((keys) => keys.toSorted().join()).sort();
  assert.deepEqual(
    { counts, exact },
    {
      counts: { completed: truths.length - stopped.length, waiting: 0, stopped: stopped.length, unknown: 0 },
      exact: true,
    },
  );
  assert.deepEqual(
    sorted(groups.map(({ keys }) => keys)),
    sorted(CAUSES.map((cause) => stopped.filter((truth) => truth.cause === cause).map(({ id }) => id))),
  );
}
