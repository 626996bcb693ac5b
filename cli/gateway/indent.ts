import { createScanner } from 'jsonc-parser';

/** What lies deeper stays on one line, or the spaces would grow with the square of the depth. */
const MAX_DEPTH = 30;

/** The lines of valid JSON text, indented, with its strings and numbers as they are. */
export function indentedLines(json: string): string[] {
  const scanner = createScanner(json, true);
  const lines = [''];
  for (let depth = 0, last = ''; scanner.scan(), scanner.getTokenLength() > 0;) {
    const token = json.slice(scanner.getTokenOffset(), scanner.getPosition());
    const [opened, closes] = [last === '{' || last === '[', token === '}' || token === ']'];
    if (opened) depth++;
    if ((opened !== closes || last === ',') && depth <= MAX_DEPTH) lines.push('  '.repeat(depth - Number(closes)));
    if (closes) depth--;
    lines[lines.length - 1] += token === ':' ? ': ' : token;
    last = token;
  }
  return lines;
}
