import { styleText } from 'node:util';
import type { TraceLine, TraceView } from './viewer/model';
import { formatMs, isFailure, notesOf } from './viewer/wording';

const COLOURS = { completed: 'green', waiting: 'yellow', stopped: 'red' } as const;

/** Text from events and logs must not move the cursor, or pass for another line. */
export const inert = (text: string): string =>
  text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );

const paint = (style: Parameters<typeof styleText>[0], text: string): string =>
  process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, inert(text)) : inert(text);

export const print = (line = ''): void => void process.stdout.write(`${line}\n`);

function branchOf(lines: readonly TraceLine[], index: number): string {
  const { depth } = lines[index]!;
  const continues = (level: number): boolean =>
    lines.find((line, i) => i > index && line.depth <= level)?.depth === level;
  return Array.from({ length: depth }, (_, i) =>
    i + 1 < depth ? (continues(i + 1) ? '│  ' : '   ') : continues(depth) ? '├─ ' : '└─ ',
  ).join('');
}

export function printTrace({ traceId, verdict, defects, lines, related, rows }: TraceView): void {
  print(`trace ${inert(traceId)}`);
  for (const line of verdict.lines) print(paint(COLOURS[verdict.state], line));
  for (const defect of defects) print(paint('yellow', defect));
  lines.forEach((line, index) => {
    const { name, duration } = line.row;
    const notes = [...(duration === undefined ? [] : [formatMs(duration)]), ...notesOf(line)].join(', ');
    print(
      `${branchOf(lines, index)}${paint(isFailure(line) ? 'red' : 'reset', name.slice(0, 200))}  ${paint('dim', `(${notes})`)}`,
    );
  });
  if (lines.length < rows) print(`…and ${rows - lines.length} more rows`);
  for (const other of related) print(paint('dim', `linked from ${other.name}, trace ${other.traceId}`));
}
