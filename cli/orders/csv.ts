import { stringify } from 'csv-stringify/sync';
import { reasonOf } from '../../shared/internal/analysis';
import type { Survey } from '../../shared/internal/sources';

const HEADINGS = ['state', 'app', 'function', 'reason', 'began', 'lastSeen', 'group', 'traceId'];

/** A line for each order that has not completed. No cell is a formula, and Excel takes the file for UTF-8. */
export function toCsv({ groups, key = 'order' }: Survey): string {
  const iso = (time: number): string => new Date(time).toISOString();
  const lines = groups.flatMap((group) =>
    group.orders.map(({ id, state, findings: [finding], start, end, traceIds }) => [
      ...[id, state, group.app, group.function, reasonOf(finding!)],
      ...[iso(start), iso(end), group.id, traceIds[0]],
    ]),
  );
  return stringify([[key, ...HEADINGS], ...lines], {
    bom: true,
    escape_formulas: true,
    record_delimiter: 'windows',
    quoted_match: /[\r\n;\t]/,
  });
}
