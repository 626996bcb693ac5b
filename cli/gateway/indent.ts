import { compact, endOfString } from '../../shared/internal/helpers';

/** What lies deeper stays on one line, or the spaces would grow with the square of the depth. */
const MAX_DEPTH = 30;

/** The lines of valid JSON text, indented, with its strings and numbers as they are. */
export function indentedLines(json: string): string[] {
  const text = compact(json);
  const lines: string[] = [];
  let [line, from, depth] = ['', 0, 0];
  const take = (to: number): void => {
    line += text.slice(from, to);
    from = to;
  };
  const breakAt = (to: number, level: number): void => {
    if (depth > MAX_DEPTH) return;
    take(to);
    lines.push(line);
    line = '  '.repeat(level);
  };
  for (let i = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = endOfString(text, i);
    else if (character === ',') breakAt(i + 1, depth);
    else if (character === ':') {
      take(i + 1);
      line += ' ';
    } else if (character === '{' || character === '[') {
      if (text[i + 1] === '}' || text[i + 1] === ']') i++;
      else breakAt(i + 1, ++depth);
    } else if (character === '}' || character === ']') {
      breakAt(i, depth - 1);
      depth--;
    }
  }
  return [...lines, line + text.slice(from)];
}
