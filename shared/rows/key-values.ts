import type { Row } from './row';

/** The values of a business key on a row. A key with several is written as a JSON list of texts. */
export function keyValues({ properties }: Pick<Row, 'properties'>, name: string): string[] {
  const text = Object.hasOwn(properties, name) ? properties[name] : undefined;
  if (text === undefined) return [];
  if (!text.startsWith('["')) return [text];
  try {
    return (JSON.parse(text) as unknown[]).map(String);
  } catch {
    return [text];
  }
}

/** Parts a list into runs whose JSON takes no more than `room` bytes each. An empty list gives one empty run. */
export function intoParts<Item>(items: readonly Item[], room: number): Item[][] {
  const parts: Item[][] = [[]];
  let used = 1;
  for (const item of items) {
    const size = new TextEncoder().encode(JSON.stringify(item)).length + 1;
    if (used > 1 && used + size > room) {
      parts.push([]);
      used = 1;
    }
    parts.at(-1)!.push(item);
    used += size;
  }
  return parts;
}

/** The inverse of `keyValues()`. One value stays plain, unless it would be read as a list. */
export const keyText = (values: readonly string[]): string =>
  values.length === 1 && !values[0]!.startsWith('["') ? values[0]! : JSON.stringify(values);
