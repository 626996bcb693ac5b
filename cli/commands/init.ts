import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { printFinding } from '../../local/doctor/doctor';
import { planChanges } from '../../local/doctor/plan';
import { ask } from '../gateway/output';
import { suggest } from '../npm';
import { inert, print } from '../terminal';

export interface InitFlags {
  yes?: boolean;
  'dry-run'?: boolean;
}

const say = (text: string): void => text.split('\n').forEach((line) => print(inert(line.replaceAll('\t', '  '))));

/** The lines that go and come, numbered. The edits add lines and alter some in place, and never move one. */
function difference(before: string, after: string): string[] {
  const [old, next] = [before, after].map((text) => (text ? text.split(/\r\n?|\n/) : [])) as [string[], string[]];
  const lines: string[] = [];
  const show = (sign: string, from: string[], start: number, end: number): unknown =>
    lines.push(
      ...from
        .slice(start, end)
        .flatMap((line, n) => (line ? `${sign}${String(start + n + 1).padStart(4)} ${line}` : [])),
    );
  for (let i = 0, j = 0; i < old.length || j < next.length; i++, j++) {
    // The nearest pair of lines that are alike again.
    let [gone, come] = [0, 0];
    while (old[i + gone] !== next[j + come]) [gone, come] = come > 0 ? [gone + 1, come - 1] : [0, gone + 1];
    show('-', old, i, (i += gone));
    show('+', next, j, (j += come));
  }
  return lines;
}

const agrees = async (): Promise<boolean> => /^(?:y(?:es)?)?$/i.test(await ask('Make these changes? [Y/n] '));

/** Shows the changes that the doctor would ask for, and makes them. At a terminal it asks first. */
export async function init(appRoot: string, flags: InitFlags): Promise<number> {
  const { changes, left, problems, declined } = planChanges(appRoot);
  for (const { file, before, after } of changes) say([file, ...difference(before, after), ''].join('\n'));
  if (declined) say(`Nothing was changed. ${declined}`);
  else if (changes.length === 0) say('Nothing to change.');
  else if (flags['dry-run'] || (process.stdin.isTTY && !flags.yes && !(await agrees()))) say('Nothing was changed.');
  else {
    for (const change of changes) writeFileSync(join(appRoot, change.file), change.encode(change.after));
    say(`Changed ${changes.map(({ file }) => file).join(', ')}.`);
    say('To follow orders, set TRACEHOP_KEYS to where their number is, TRACEHOP_ENDS_AT to their last function,');
    say('and TRACEHOP_WITHIN to how long they may take.');
    say(`To try it, build the app if it has a build, and run: ${suggest('tracehop dev')}`);
  }
  problems.forEach(say);
  if (left.length > 0) say('\nLeft for you to check:\n');
  for (const finding of left) printFinding(finding, say);
  return problems.length > 0 ? 1 : 0;
}
