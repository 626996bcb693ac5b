// Splits valid JSON text without parsing its values. `JSON.parse` would round large integers and respell numbers, and on
// Node 20 it cannot give their source.
import { endOfString } from '../../rows/encoding/json-text';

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

/** The text of each item of a compact array, or each `"key":value` of a compact object. */
export function splitItems(text: string): string[] {
  const items: string[] = [];
  for (let i = 1, from = 1, depth = 0; i < text.length; i++) {
    const character = text[i];
    if (character === '"') i = endOfString(text, i);
    else if (depth === 0 && (character === ',' || i === text.length - 1)) {
      if (i > from) items.push(text.slice(from, i));
      from = i + 1;
    } else if (character === '{' || character === '[') depth++;
    else if (character === '}' || character === ']') depth--;
  }
  return items;
}

/** Each key of a compact object, with the text of its value. */
export function splitMembers(text: string): [key: string, value: string][] {
  return splitItems(text).map((member) => {
    const colon = endOfString(member, 0) + 1;
    return [JSON.parse(member.slice(0, colon)) as string, member.slice(colon + 1)];
  });
}
