import { writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { survey, type Group, type Sighting } from '../../shared/internal/sources';
import { toCsv } from '../orders/csv';
import { termsOf, type EndFlags, type PeekFlags } from '../orders/flags';
import { peeked } from '../orders/peeked';
import { withProgress } from '../orders/progress';
import { describeSurvey, typed } from '../orders/report';
import { openSource } from '../sources/index';
import { inert, print } from '../terminal';

interface StuckFlags extends PeekFlags, EndFlags {
  json?: boolean;
  all?: boolean;
  csv?: string;
  check?: boolean;
  key?: string;
}

function summaryOf(group: Group): object {
  const { id, state, app = null, reason, next = null, count, keys, oldest, command } = group;
  const iso = (time: number): string => new Date(time).toISOString();
  const seen = ({ time, version }: Sighting): object => ({ time: iso(time), version: version ?? null });
  return {
    ...{ id, state, function: group.function ?? null, app, reason, next, count, keys, command },
    oldest: { key: oldest.key, time: iso(oldest.time) },
    firstSeen: seen(group.firstSeen),
    lastSeen: seen(group.lastSeen),
  };
}

/** Lists the orders that have not completed, by cause. Only with `check` does a stopped one fail the command. */
export async function stuck({ json, all, csv, check, key, ...flags }: StuckFlags): Promise<number> {
  const terms = { ...termsOf(flags), key };
  if (csv !== undefined && flags.file?.some((path) => resolve(path) === resolve(csv)))
    throw new Error(`--csv would overwrite ${csv}, from which the rows are read`);
  const [name, found] = await withProgress(async (onProgress) => {
    const source = await openSource(flags, undefined, onProgress);
    const informed = await peeked(source, flags, terms, onProgress);
    const judged = await survey(informed.source, terms, onProgress);
    return [source.name, { ...judged, notes: judged.notes.concat(informed.notes) }] as const;
  });
  const { counts, groups, exact, notes } = found;
  for (const note of notes) process.stderr.write(`${inert(note)}\n`);
  // The escapes that `inert` adds are JSON's too.
  if (json)
    print(inert(JSON.stringify({ counts, groups: groups.map(summaryOf), exact, key: found.key ?? null, notes })));
  else describeSurvey(found, name, typed(flags), all).forEach((line) => print(line));
  if (csv !== undefined) writeFileSync(csv, toCsv(found));
  return check && counts.stopped > 0 ? 1 : 0;
}
