// The orders that the command was asked about, with their verdicts.
import type { Finding, State } from '../../shared/internal/analysis';
import { groupIdOf } from '../../shared/internal/letters';
import type { RowSource, Survey } from '../../shared/internal/sources';
import { investigate } from '../investigate';

export interface Ask {
  keys: readonly string[];
  group?: string;
}

export interface Asked {
  id: string;
  /** Absent where no row has it. */
  state?: State;
  findings: Finding[];
}

/** A text counts only as a key or an id, whole. Any looser match could send other orders' letters. */
export async function ordersNamed(ids: readonly string[], source: RowSource, found: Survey): Promise<Asked[]> {
  const known = new Map(found.orders.map((order) => [order.id, order]));
  const orders: Asked[] = [];
  for (const id of new Set(ids)) {
    const order = known.get(id) ?? (await investigate(id, source, { reading: found.reading }));
    const exact = !('subject' in order) || (order.exact && (order.subject.by !== 'value' || !!order.subject.property));
    orders.push(exact ? { id, state: order.state, findings: order.findings } : { id, findings: [] });
  }
  return orders;
}

/** Of each order, only the findings that have the group's cause. */
export const ordersOfGroup = (group: string, { groups }: Survey): Asked[] | undefined =>
  groups
    .find(({ id }) => id === group)
    ?.orders.map(({ id, state, findings }) => ({
      id,
      state,
      findings: findings.filter((finding) => groupIdOf(finding, id) === group),
    }));
