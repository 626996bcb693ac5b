import { setTimeout as sleep } from 'node:timers/promises';
import { describeRemark, reasonOf } from '../../shared/internal/analysis';
import { investigate, type Investigation } from '../investigate';
import { termsOf, type EndFlags, type PeekFlags } from '../orders/flags';
import { peeked } from '../orders/peeked';
import { withProgress } from '../orders/progress';
import { plural } from '../orders/report';
import { openSource } from '../sources/index';
import { parseSince } from '../sources/since';
import { inert, print, printAnalysis, printOrders, printRows } from '../terminal';

export interface TraceFlags extends PeekFlags, EndFlags {
  json?: boolean;
  all?: boolean;
  check?: boolean;
  wait?: string;
}

/** What `--json` prints. Work that matches only in part may be another order, so its verdict is left out. */
export function summaryOf({ state, traceIds, findings, remarks = [], exact, subject, lines }: Investigation): object {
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
      ...(finding.app && { app: finding.app }),
    })),
    ...(remarks.length > 0 && { notes: remarks.map(describeRemark) }),
  };
}

/** The same in words. Each verdict on work that matches only in part stands beside the name of its own order. */
function printAnswer(text: string, found: Investigation, all?: boolean): void {
  const { exact, orders } = found;
  if (!exact) print(inert(`Unknown. No key or id is "${text}".`));
  if (orders.length > 0) print(`That text is in the rows of ${plural(orders.length, 'order')}:`);
  printOrders(orders, all);
  if (exact) printAnalysis(found, all);
  else if (all || orders.length < 2) printRows(found, all);
}

const isFinal = ({ exact, state }: Investigation): boolean => exact && (state === 'completed' || state === 'stopped');

/**
 * Says where some work stopped and why. It fails where nothing matches, and with `--check` where the work has stopped,
 * or has not completed by the end of `--wait`.
 */
export async function trace(text: string, { json, all, check, wait, ...flags }: TraceFlags): Promise<number> {
  const terms = termsOf(flags);
  const deadline = Date.now() + (wait === undefined ? 0 : parseSince(wait, 'wait'));
  if (wait !== undefined && flags.file)
    throw new Error('--wait needs rows that are still arriving, and those of a file are not');
  const source = await withProgress((onProgress) => openSource(flags, undefined, onProgress));
  const ask = (): Promise<Investigation> =>
    withProgress(async (onProgress) => {
      const informed = await peeked(source, flags, terms, onProgress);
      const answer = await investigate(text, informed.source, { terms, onProgress });
      return { ...answer, notes: [...answer.notes, ...informed.notes] };
    });
  // The rows of one order arrive in batches, from several apps, so a final state counts once it has held for a round.
  const pauseMs = Math.min(source.delayMs / 3, 15_000);
  let found = await ask();
  for (
    let before;
    Date.now() < deadline &&
    !(isFinal(found) && found.state === before?.state && found.lines.length === before.lines.length);
  ) {
    await sleep(Math.min(pauseMs, deadline - Date.now()));
    [before, found] = [found, await ask()];
  }

  const missing = found.lines.length === 0;
  const notes = missing
    ? [
        ...found.notes,
        `tracehop: No order, trace or event has the number or id "${text}", in ${source.name}`,
        'Check its spelling. A part of a GUID needs 6 characters.',
        'If that is right, it never arrived, is older than these rows, is in no field that TRACEHOP_KEYS names, or its process was killed.',
      ]
    : found.notes;
  for (const note of notes) process.stderr.write(`${inert(note)}\n`);
  // The escapes that `inert` adds are JSON's too.
  if (json) print(inert(JSON.stringify(summaryOf(found))));
  else if (!missing) printAnswer(text, found, all);
  const failed = !found.exact || found.state === 'stopped' || (wait !== undefined && found.state !== 'completed');
  return missing || (check && failed) ? 1 : 0;
}
