import { styleText } from 'node:util';
import {
  abridge,
  describeDefect,
  describeVerdict,
  fold,
  formatMs,
  isFailure,
  isRedrivable,
  shellWord,
  notesOf,
  STATES,
  type Analysis,
  type Line,
  type Order,
} from '../shared/internal/analysis';
import { suggest } from './npm';

const COLOURS = { completed: 'green', waiting: 'yellow', stopped: 'red', unknown: 'magenta' } as const;
const MAX_LISTED = 5;
const MAX_TRACES = 2;
const MAX_LINES = 30;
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

/** `14:03:07.120`, in UTC like every time that a verdict names. */
const clockOf = (time: number): string => new Date(time).toISOString().slice(11, 23);

function printTree(analysis: Analysis, all: boolean): void {
  const lines = all ? analysis.lines : abridge({ ...analysis, lines: fold(analysis) }, MAX_LINES);
  const apps = new Set(lines.map(({ row }) => row.role));
  branchesOf(lines).forEach((branch, index) => {
    const line = lines[index]!;
    const { name, duration, time, role, kind } = line.row;
    const app = apps.size > 1 && kind === 'request' && role ? [`in ${role}`] : [];
    const notes = [...(duration === undefined ? [] : [formatMs(duration)]), ...notesOf(line), ...app].join(', ');
    const title = paint(isFailure(line) ? 'red' : 'reset', name.slice(0, all ? undefined : 200));
    print(`${paint('dim', clockOf(time))}  ${branch}${title}  ${paint('dim', `(${notes})`)}`);
  });
  const hidden = analysis.lines.length - lines.length;
  if (hidden > 0) print(paint('dim', `--all shows ${hidden} more ${hidden === 1 ? 'row' : 'rows'}`));
}

const headingOf = ({ key, id, state }: Pick<Order, 'key' | 'id' | 'state'>): string =>
  paint(COLOURS[state], `${key ?? 'trace'} ${id}: ${state}`);

/** A line for each order, the most urgent first. */
export function printOrders(orders: readonly Order[], all = false): void {
  const sorted = STATES.flatMap((state) => orders.filter((order) => order.state === state));
  const shown = all ? sorted : sorted.slice(0, MAX_LISTED);
  for (const order of shown) print(`  ${headingOf(order)}`);
  if (shown.length < orders.length) print(paint('dim', `  --all shows ${orders.length - shown.length} more`));
}

/** The verdict first, and then the rows that show it. Without `all` it fits a screen. */
export function printAnalysis(analysis: Analysis, all = false): void {
  const { order, state, findings, defects } = analysis;
  const limit = all ? Infinity : MAX_LISTED;
  if (order) print(headingOf({ ...order, state }));
  describeVerdict(analysis, limit).forEach((line, index) =>
    print(paint(COLOURS[findings[index]?.state ?? state], line)),
  );
  if (order && findings.some(isRedrivable))
    print(inert(`Once the cause is fixed: ${suggest('tracehop redrive')} ${shellWord(order.id)}`));
  const doctor = suggest('tracehop doctor');
  for (const defect of [...new Set(defects.map((one) => describeDefect(one, doctor)))].slice(0, limit))
    print(paint('yellow', defect));
  printRows(analysis, all);
}

export function printRows(analysis: Analysis, all = false): void {
  const { traceIds, related, lines } = analysis;
  const shown = all ? traceIds : traceIds.slice(0, MAX_TRACES);
  const more = traceIds.length > shown.length ? ` and ${traceIds.length - shown.length} more` : '';
  print(inert(`trace ${shown.join(', ')}${more}, ${new Date(lines[0]?.row.time ?? 0).toISOString().slice(0, 10)} UTC`));
  printTree(analysis, all);
  for (const other of related.slice(0, all ? undefined : MAX_TRACES))
    print(paint('dim', `linked with ${other.name}, trace ${other.traceId}`));
}
