import { compact, splitItems } from '../../shared/internal/helpers';
import type { TypedData } from '../../shared/internal/host';

/** The messages in an output binding's value. A JSON list is one for each item, and a string in it is sent as its text. */
export function bodiesOf({ json, string, bytes, int, double }: TypedData): Buffer[] {
  if (bytes) return [Buffer.from(bytes)];
  if (json === undefined) return [Buffer.from(string ?? JSON.stringify(int ?? double))];
  const items = json.startsWith('[') ? splitItems(compact(json)) : [json];
  return items.map((item) => Buffer.from(item.startsWith('"') ? (JSON.parse(item) as string) : item));
}
