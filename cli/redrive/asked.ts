// The orders that the command was asked about, with their verdicts.
import { matcherOf, type Finding, type Order, type State } from '../../shared/internal/analysis';
import { groupIdOf } from '../../shared/internal/letters';
import { keyValues } from '../../shared/internal/rows';
import type { RowSource, Survey } from '../../shared/internal/sources';
import { investigate, type Investigation } from '../investigate';

export interface Ask {
  keys: readonly string[];
  group?: string;
}

export interface Asked extends Pick<Order, 'remarks' | 'steps'> {
  id: string;
  /** Absent where no row has it. */
  state?: State;
  findings: Finding[];
}

/** A text counts only as a key or an id, whole. Any looser match could send other orders' letters. */
function isExact(
  text: string,
  { subject, lines }: Investigation,
  { key, keyNames }: Survey['reading']['analyser'],
): boolean {
  const { by, texts, property } = subject;
  if (!text.toLowerCase().includes(texts[0]!.toLowerCase())) return false;
  if (by !== 'id') return by === 'trace' || (property !== undefined && [key, ...keyNames].includes(property));
  const matches = matcherOf(subject, keyNames);
  const rows = lines.map(({ row }) => row).filter(matches);
  const isKey = rows.some((row) => keyNames.some((name) => keyValues(row, name).some((one) => texts.includes(one))));
  // A subject or a correlation id that several orders share is no id.
  return isKey || new Set(rows.flatMap(({ properties }) => properties[key ?? ''] ?? [])).size <= 1;
}

export async function ordersNamed(ids: readonly string[], source: RowSource, found: Survey): Promise<Asked[]> {
  const known = new Map(found.orders.map((order) => [order.id, order]));
  const orders: Asked[] = [];
  for (const id of new Set(ids)) {
    const order = known.get(id) ?? (await investigate(id, source, { reading: found.reading }));
    const { state, findings, remarks, steps } = order;
    const exact = !('subject' in order) || isExact(id, order, found.reading.analyser);
    orders.push(exact ? { id, state, findings, remarks, steps } : { id, findings: [] });
  }
  return orders;
}

/** Of each order, only the findings that have the group's cause. */
export const ordersOfGroup = (group: string, { groups }: Survey): Asked[] | undefined =>
  groups
    .find(({ id }) => id === group)
    ?.orders.map(({ id, state, findings, remarks, steps }) => ({
      id,
      state,
      remarks,
      steps,
      findings: findings.filter((finding) => groupIdOf(finding, id) === group),
    }));
