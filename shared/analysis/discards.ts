// Dead letters that someone deleted for good.
import { PROPERTY } from '../rows/schema';
import type { Finding } from './findings';
import type { Run } from './model';
import { eventIdOf, spanKey } from './rows';

/** The span that kept the letter which a run discarded. */
export const discardedSpans = ({ row }: Run): string[] =>
  (row.links ?? []).flatMap(({ traceId, spanId }) =>
    traceId === row.properties[PROPERTY.discardOf] ? spanKey(traceId, spanId) : [],
  );

/** Notes each discard on its letter's finding. Where the letter's rows are gone, the discard alone shows that it was one. */
export function noteDiscards(findings: Map<unknown, Finding>, runs: readonly Run[]): void {
  const discards = runs.filter(({ row }) => PROPERTY.discardOf in row.properties);
  if (discards.length === 0) return;
  const bySpan = new Map(runs.map((run) => [spanKey(run.row.traceId, run.row.spanId), run]));
  for (const discard of discards) {
    const { row, end: time } = discard;
    const discarded = { by: row.properties[PROPERTY.discardedBy], time };
    const letter = bySpan.get(discardedSpans(discard)[0] ?? '');
    const finding = letter && findings.get(letter.tries);
    if (finding?.kind === 'dead-letter') findings.set(letter!.tries, { ...finding, discarded });
    else if (!letter)
      findings.set(discard, {
        state: 'stopped',
        kind: 'dead-letter',
        function: row.properties[PROPERTY.subscription],
        eventId: eventIdOf(row),
        eventSource: row.properties[PROPERTY.source],
        discarded,
        tries: 0,
        time,
        evidence: [row],
      });
  }
}
