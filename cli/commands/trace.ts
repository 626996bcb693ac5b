import { reasonOf } from '../../shared/internal/analysis';
import { investigate, type Investigation } from '../investigate';
import { openSource, type SourceFlags } from '../sources/index';
import { inert, print, printAnalysis } from '../terminal';

/** What `--json` prints. Work that matches only in part may be another order, so its verdict is left out. */
export function summaryOf({ state, traceIds, findings, exact, subject, lines }: Investigation): object {
  if (!exact) {
    const partly = lines.length > 0 ? ' Without --json, the command shows the work that holds it as a part.' : '';
    const reason = `Unknown. Nothing matches "${subject.texts[0]}" exactly.${partly}`;
    return { state: 'unknown', traceIds: [], findings: [{ state: 'unknown', function: null, eventId: null, reason }] };
  }
  return {
    state,
    traceIds,
    findings: findings.map((finding) => ({
      state: finding.state,
      function: finding.function ?? null,
      eventId: finding.eventId ?? null,
      reason: reasonOf(finding),
    })),
  };
}

/** Says where some work stopped and why. It fails only where nothing matches, whatever the verdict. */
export async function trace(text: string, { json, ...flags }: SourceFlags & { json?: boolean }): Promise<number> {
  const source = await openSource(flags);
  const found = await investigate(text, source);
  const missing = found.lines.length === 0;
  const notes = missing
    ? [
        ...found.notes,
        `tracehop: No trace or event has the id "${text}", and no key or property holds it, in ${source.name}`,
        'It never arrived, is older than these rows, or is not named in "keys"; or its process was killed before a row left.',
      ]
    : found.notes;
  for (const note of notes) process.stderr.write(`${inert(note)}\n`);
  // The escapes that `inert` adds are JSON's too.
  if (json) print(inert(JSON.stringify(summaryOf(found))));
  else if (!missing) printAnalysis(found);
  return missing ? 1 : 0;
}
