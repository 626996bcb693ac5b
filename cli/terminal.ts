import { styleText } from 'node:util';
import {
  abridge,
  describeDefect,
  describeVerdict,
  formatMs,
  isFailure,
  notesOf,
  type Analysis,
  type Line,
} from '../shared/internal/analysis';

const COLOURS = { completed: 'green', waiting: 'yellow', stopped: 'red', unknown: 'magenta' } as const;
const MAX_LISTED = 5;
const MAX_LINES = 200;
const MAX_DEPTH = 30;

/** Text from events and logs must not move the cursor, or pass for another line. */
export const inert = (text: string): string =>
  text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

const paint = (style: Parameters<typeof styleText>[0], text: string): string =>
  process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, inert(text)) : inert(text);

export const print = (line = ''): void => void process.stdout.write(`${line}\n`);

/** The lines that draw a tree, for each of its rows. */
function branchesOf(lines: readonly Line[]): string[] {
  const continues: boolean[] = [];
  const branches = lines.toReversed().map(({ depth }) => {
    const above = Array.from({ length: Math.min(depth - 1, MAX_DEPTH) }, (_, i) => (continues[i + 1] ? '│  ' : '   '));
    const branch = depth === 0 ? '' : above.join('') + (continues[depth] ? '├─ ' : '└─ ');
    continues.length = depth;
    continues[depth] = true;
    return branch;
  });
  return branches.reverse();
}

export function printAnalysis(analysis: Analysis): void {
  const { traceIds, state, findings, defects, related } = analysis;
  const more = traceIds.length > MAX_LISTED ? ` and ${traceIds.length - MAX_LISTED} more` : '';
  print(inert(`trace ${traceIds.slice(0, MAX_LISTED).join(', ')}${more}`));
  describeVerdict(analysis, MAX_LISTED).forEach((line, index) =>
    print(paint(COLOURS[findings[index]?.state ?? state], line)),
  );
  for (const defect of [...new Set(defects.map(describeDefect))].slice(0, MAX_LISTED)) print(paint('yellow', defect));
  const lines = abridge(analysis, MAX_LINES);
  branchesOf(lines).forEach((branch, index) => {
    const line = lines[index]!;
    const { name, duration } = line.row;
    const notes = [...(duration === undefined ? [] : [formatMs(duration)]), ...notesOf(line)].join(', ');
    print(`${branch}${paint(isFailure(line) ? 'red' : 'reset', name.slice(0, 200))}  ${paint('dim', `(${notes})`)}`);
  });
  if (lines.length < analysis.lines.length) print(`…and ${analysis.lines.length - lines.length} more rows`);
  for (const other of related.slice(0, MAX_LISTED))
    print(paint('dim', `linked with ${other.name}, trace ${other.traceId}`));
}
