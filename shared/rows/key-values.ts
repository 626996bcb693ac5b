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
