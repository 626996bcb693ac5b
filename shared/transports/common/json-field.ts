// Adds and removes one field of a JSON object's text, and leaves every other character as it is. Parsing and writing it
// again would round large integers and respell numbers. Each function takes valid JSON.
import { split, splitMember } from '../../rows/encoding/json-text';

/** An object's text with this field last, in place of any of that name; or without it, for `undefined`. */
export function setField(text: string, name: string, value: unknown): string {
  const { head, parts, tail } = split(text);
  const members = parts.filter((member) => splitMember(member)[0] !== name);
  if (value !== undefined) members.push(`${JSON.stringify(name)}:${JSON.stringify(value)}`);
  return head + members.join(',') + tail;
}

/** An array's text, with each item's text changed. */
export function mapItems(text: string, change: (item: string, index: number) => string): string {
  const { head, parts, tail } = split(text);
  return head + parts.map(change).join(',') + tail;
}
