import { createInterface } from 'node:readline/promises';
import { compact, indent } from '../../shared/internal/helpers';
import { inert, print } from '../terminal';

export const count = (n: number, noun: string): string => `${n.toLocaleString('en-US')} ${noun}${n === 1 ? '' : 's'}`;

/** For people, on standard error, which leaves standard output to the results. */
export const tell = (sentence: string): void =>
  void process.stderr.write(`${process.stderr.isTTY ? '\r\x1b[K' : ''}${inert(sentence)}\n`);

/** On a terminal, one line that is written over. The empty text clears it. */
export function progress(sentence: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${sentence}`);
  else if (sentence) tell(sentence);
}

/** The answer to a question at the terminal, or `n` where the input ends first. */
export async function ask(question: string): Promise<string> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const answer = await terminal.question(question).catch(() => 'n');
  terminal.close();
  return answer.trim();
}

/** JSON text on one line, with its numbers as they are. The escapes of `inert` are JSON's too. */
export const printJson = (text: string): void => print(inert(compact(text)));

export const printIndented = (text: string): void => print(indent(text).split('\n').map(inert).join('\n'));

/** Cells with two spaces between them. Those that are absent are left out. */
export const printCells = (...cells: (string | undefined)[]): void => print(inert(cells.filter(Boolean).join('  ')));

/** Aborts when whoever reads the output has had enough, as `head` does. */
export function readerGone(): AbortSignal {
  const controller = new AbortController();
  process.stdout.once('error', () => controller.abort());
  return controller.signal;
}
