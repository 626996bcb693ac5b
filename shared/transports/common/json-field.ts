// Adds and removes one field of a JSON object's text, and leaves every other character as it is. Parsing and writing it
// again would round large integers and respell numbers. Each function takes valid JSON.
import { endOfString } from '../../rows/encoding/json-text';

/** The text of each member of an object, or item of an array, with its spacing, and what stands round them. */
function split(text: string): { head: string; parts: string[]; tail: string } {
  const open = text.search(/[[{]/) + 1;
  const parts: string[] = [];
  let from = open;
  let i = open;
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

function nameOf(member: string): unknown {
  const start = member.indexOf('"');
  return JSON.parse(member.slice(start, endOfString(member, start) + 1));
}

/** An object's text with this field last, in place of any of that name; or without it, for `undefined`. */
export function setField(text: string, name: string, value: unknown): string {
  const { head, parts, tail } = split(text);
  const members = parts.filter((member) => nameOf(member) !== name);
  if (value !== undefined) members.push(`${JSON.stringify(name)}:${JSON.stringify(value)}`);
  return head + members.join(',') + tail;
}

/** An array's text, with each item's text changed. */
export function mapItems(text: string, change: (item: string, index: number) => string): string {
  const { head, parts, tail } = split(text);
  return head + parts.map(change).join(',') + tail;
}
