// Splits JSON text without parsing its values. `JSON.parse` would round large integers and respell numbers, and on Node 20
// it cannot give their source. jsonc-parser can, but it is many times slower on every event, overflows the stack on deep
// input, and does not load from an app's esbuild bundle.

/** Where the string that opens at `start` ends: the index of its closing quote. */
export function endOfString(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); quote >= 0; quote = text.indexOf('"', quote + 1)) {
    let backslashes = 0;
    while (text[quote - backslashes - 1] === '\\') backslashes++;
    if (backslashes % 2 === 0) return quote;
  }
  return text.length;
}

/** The text without the spacing between its tokens. */
export function compact(text: string): string {
  let result = '';
  let from = 0;
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '"') i = endOfString(text, i);
    else if (text.charCodeAt(i) <= 0x20) {
      result += text.slice(from, i);
      from = i + 1;
    }
  }
  return result + text.slice(from);
}

/** The text of each member of an object, or item of an array, with its spacing, and what stands round them. */
export function split(text: string): { head: string; parts: string[]; tail: string } {
  const parts: string[] = [];
  const open = text.search(/[[{]/) + 1;
  let [from, i] = [open, open];
  for (let depth = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = endOfString(text, i);
    else if (character === '{' || character === '[') depth++;
    else if ((character === '}' || character === ']') && depth-- === 0) break;
    else if (character === ',' && depth === 0) {
      parts.push(text.slice(from, i));
      from = i + 1;
    }
  }
  const last = text.slice(from, i).trimEnd();
  if (last) parts.push(last);
  return { head: text.slice(0, open), parts, tail: text.slice(from + last.length) };
}

export const splitItems = (text: string): string[] => split(text).parts;

/** The key of a `"key":value`, and the text of its value. */
export function splitMember(member: string): [key: string, value: string] {
  const end = endOfString(member, member.indexOf('"')) + 1;
  return [JSON.parse(member.slice(0, end)) as string, member.slice(member.indexOf(':', end) + 1)];
}

export const splitMembers = (text: string): [key: string, value: string][] => splitItems(text).map(splitMember);

/** Valid JSON text on lines. What lies deeper than `maxDepth` stays on one, or the spaces would grow with the square of the depth. */
export function indent(json: string, maxDepth = 30): string {
  const text = compact(json);
  let [result, depth, last] = ['', 0, ''];
  for (let i = 0; i < text.length; i++) {
    const token = text[i] === '"' ? text.slice(i, (i = endOfString(text, i)) + 1) : text[i]!;
    const [opened, closes] = [last === '{' || last === '[', token === '}' || token === ']'];
    if (opened) depth++;
    if ((opened !== closes || last === ',') && depth <= maxDepth) result += `\n${'  '.repeat(depth - Number(closes))}`;
    if (closes) depth--;
    result += token === ':' ? ': ' : token;
    last = token;
  }
  return result;
}
