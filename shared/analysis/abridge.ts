import type { Analysis, Line } from './findings';

/** At most `limit` lines of a tree. Where not all fit, the findings' rows and the way to them go first. */
export function abridge({ lines, findings }: Pick<Analysis, 'lines' | 'findings'>, limit: number): Line[] {
  if (lines.length <= limit) return lines;
  const above = new Map<Line, Line | undefined>();
  const path: Line[] = [];
  for (const line of lines) above.set((path[line.depth] = line), path[line.depth - 1]);
  const byRow = new Map(lines.map((line) => [line.row, line]));
  const evidence = findings.flatMap((finding) => finding.evidence.flatMap((row) => byRow.get(row) ?? []));

  const kept = new Set<Line>();
  for (const wanted of [...evidence, ...lines]) {
    for (let line: Line | undefined = wanted; line && !kept.has(line); line = above.get(line)) kept.add(line);
    if (kept.size >= limit) break;
  }
  return lines.filter((line) => kept.has(line)).slice(0, limit);
}
