// The messages that the host makes of an output binding's value: `BindAsyncCollectorAsync` in Azure/azure-functions-host.
import { compact, indent, splitItems } from '../../shared/internal/helpers';
import { contentOf, reserialize, type TypedData } from '../../shared/internal/host';

/** .NET's `ToString()` of the values that it does not write as JSON does. */
const WORDS: Record<string, string> = { null: '', true: 'True', false: 'False' };

/** The items of a value, each as `write` gives it. A JSON list is split one level, and a string in it is sent as its text. */
export function itemsOf({ json, string, bytes, int, double }: TypedData, write = (item: string) => item): Buffer[] {
  if (bytes) return [Buffer.from(bytes)];
  if (json === undefined) return [Buffer.from(string ?? JSON.stringify(int ?? double))];
  const text = compact(json);
  const items = text.startsWith('[') ? splitItems(text) : [text];
  return items.map((item) => Buffer.from(item.startsWith('"') ? (JSON.parse(item) as string) : write(item)));
}

/** For a queue, a topic or a hub. JSON given as text is parsed again, which rewrites its dates and numbers. Json.NET indents it. */
export const bodiesOf = (data: TypedData): Buffer[] =>
  itemsOf(
    contentOf(data.string) === undefined ? data : { json: reserialize(data.string!) },
    (item) => WORDS[item] ?? indent(item, Infinity),
  );
