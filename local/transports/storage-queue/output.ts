// The messages that the host makes of a queue output's value.
import { contentOf, reserialize, type HostConfig, type TypedData } from '../../../shared/internal/host';
import { compact, endOfString, splitItems } from '../../../shared/internal/helpers';
import { usesBase64 } from '../../../shared/transports/storage-queue/queue';
import { bodiesOf } from '../../host/outputs';

/** Compact JSON as Json.NET indents it. No value is parsed, so a long integer keeps its digits. */
function indent(text: string): string {
  let [result, depth] = ['', 0];
  const line = (): string => `\n${'  '.repeat(depth)}`;
  for (let i = 0; i < text.length; i++) {
    const character = text[i]!;
    if (character === '"') result += text.slice(i, (i = endOfString(text, i)) + 1);
    else if (/^(?:\{\}|\[\])$/.test(text.slice(i, i + 2))) result += character + text[++i]!;
    else if (character === '{' || character === '[') result += (depth++, character + line());
    else if (character === '}' || character === ']') result += (depth--, line() + character);
    else result += character === ',' ? `,${line()}` : character === ':' ? ': ' : character;
  }
  return result;
}

/** A list is split one level. JSON given as text is parsed again, which rewrites its dates and numbers. */
export function queueBodies(data: TypedData): Buffer[] {
  const json = contentOf(data.string) === undefined ? data.json : reserialize(data.string!);
  if (json === undefined) return bodiesOf(data);
  const text = compact(json);
  return (text.startsWith('[') ? splitItems(text) : [text]).map((item) =>
    Buffer.from(item.startsWith('"') ? (JSON.parse(item) as string) : indent(item)),
  );
}

export const encode = (body: Buffer, config: HostConfig | undefined): string =>
  body.toString(usesBase64(config) ? 'base64' : 'utf8');
