// A tree, cut to what someone who has just been paged can take in.
import { groupBy } from '../collections';
import type { Analysis, Line } from '../findings';
import { isMarker } from '../read/row';

type Tree = Pick<Analysis, 'lines' | 'findings'>;

/**
 * Folds the earlier tries of a message into its last. Leaves out what the host repeats of our own rows, and the "Still
 * running" of a run that has ended since.
 */
export function fold({ lines, findings }: Tree): Line[] {
  const evidence = new Set(findings.flatMap((finding) => finding.evidence));
  const below = (index: number): Line[] => {
    let end = index + 1;
    while (lines[end] && lines[end]!.depth > lines[index]!.depth) end++;
    return lines.slice(index, end);
  };
  const hidden = new Set<Line>();
  const folded = new Map<Line, number>();
  const tries = groupBy(
    [...lines.keys()].filter((index) => lines[index]!.work !== undefined),
    (index) => lines[index]!.work,
  );
  for (const indexes of tries.values()) {
    let count = 0;
    for (const [place, index] of indexes.entries()) {
      const [line, next] = [lines[index]!, lines[indexes[place + 1]!]];
      // A try that led to other work has more to tell than its failure.
      const repeats =
        next &&
        next.row.success === line.row.success &&
        !below(index).some(
          (one) => evidence.has(one.row) || (one !== line && one.row.kind === 'request' && !one.byHost),
        );
      if (repeats) for (const one of below(index)) hidden.add(one);
      else if (count > 0) folded.set(line, count);
      count = repeats ? count + 1 : 0;
    }
  }
  const path: Line[] = [];
  for (const [index, line] of lines.entries()) {
    const parent = path[line.depth - 1];
    path[line.depth] = line;
    const repeatsOurs = line.byHost && parent && (!parent.byHost || hidden.has(parent) || !line.row.spanId);
    if (
      repeatsOurs &&
      !below(index).some((one) => evidence.has(one.row) || !one.byHost || (one.row.spanId && one.row.success !== false))
    )
      hidden.add(line);
    const isUnderItsRun = parent?.row.spanId !== undefined && parent.row.spanId === line.row.parentId;
    if (isMarker(line.row) && isUnderItsRun && !evidence.has(line.row)) hidden.add(line);
  }
  return lines.flatMap((line) =>
    hidden.has(line) ? [] : folded.has(line) ? { ...line, folded: folded.get(line) } : line,
  );
}

/** At most `limit` lines of a tree. Where not all fit, the findings' rows go first, then the runs, each with the way to it. */
export function abridge({ lines, findings }: Tree, limit: number): Line[] {
  if (lines.length <= limit) return lines;
  const above = new Map<Line, Line | undefined>();
  const path: Line[] = [];
  for (const line of lines) above.set((path[line.depth] = line), path[line.depth - 1]);
  const byRow = new Map(lines.map((line) => [line.row, line]));
  const evidence = findings.flatMap((finding) => finding.evidence.flatMap((row) => byRow.get(row) ?? []));

  const kept = new Set<Line>();
  for (const wanted of [...evidence, ...lines.filter(({ row }) => row.kind === 'request'), ...lines]) {
    for (let line: Line | undefined = wanted; line && !kept.has(line); line = above.get(line)) kept.add(line);
    if (kept.size >= limit) break;
  }
  return lines.filter((line) => kept.has(line)).slice(0, limit);
}
