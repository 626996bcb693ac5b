import { parse, type ParseError } from 'jsonc-parser';
import { envelopeToRow, type WireEnvelope } from '../envelopes';
import { isRecord, textOf } from '../tables/cells';
import { isOwnRow, toOwnRow } from './own-rows';
import { BATCH, type Receiver } from './receiver';
import { linesOf, MAX_BYTES, tooLarge, type Text } from './text';

/** The warnings of `az` end up in a file that takes both streams, and fences in one that was pasted from a chat. */
const WRAPPING = /^(?:\s*(?:WARNING:|```).*)*\s*|```\s*$/g;

export const isJson = (head: string): boolean =>
  /^(?:\{\s*["}/]|\[\s*[[{\]/]|\/[/*])/.test(head.slice(0, 10_000).replace(WRAPPING, ''));

function strictly(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** JSON that was edited or pasted, which begins at some line of its file. A line of a comment alone gives nothing. */
function loosely(whole: string, firstLine: number): unknown {
  const [text, errors] = [whole.replace(WRAPPING, (found) => found.replace(/[^\n]/g, '')), [] as ParseError[]];
  const value: unknown = parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  if (!errors[0]) return value ?? [];
  const { offset, length } = errors[0];
  const line = firstLine + text.slice(0, offset).split('\n').length - 1;
  const isCut = text.slice(offset + length).trim() === '';
  const found = text.slice(offset, offset + Math.min(length, 40));
  throw new Error(`line ${line} is not JSON${isCut ? '. Is the file cut short?' : ` at ${found}`}`);
}

async function readDocument({ pieces, size }: Text): Promise<unknown> {
  if (size > MAX_BYTES) throw tooLarge('it is');
  let whole = '';
  for await (const piece of pieces) whole += piece;
  return strictly(whole) ?? loosely(whole, 1);
}

/** Gives the values of a JSON file: one, or one on each line, as a workspace's export to storage has them. */
async function readValues(text: Text, take: (value: unknown) => void): Promise<void> {
  const [first, second] = text.head
    .replace(WRAPPING, '')
    .replace(/^(?:\s*\/\/.*)*\s*/, '')
    .split(/[\r\n]+/, 2);
  // An export's first line may be longer than the head.
  const byLine = second === undefined ? text.size > text.head.length : strictly(first!) !== undefined;
  if (!byLine) return take(await readDocument(text));
  let number = 0;
  for await (const lines of linesOf(text.pieces))
    for (const line of lines) {
      number++;
      // Files that were joined may each have had a byte-order mark, which `trim` removes.
      const trimmed = line.trim();
      if (trimmed) take(strictly(trimmed) ?? loosely(trimmed, number));
    }
}

const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);

const isEnvelope = (value: object): value is WireEnvelope =>
  'data' in value && isRecord(value.data) && isRecord(value.data.baseData);

/** Reads the query API's answer, which `az` prints; records, bare or as diagnostic settings wrap them; envelopes; rows. */
export async function readJson(text: Text, receiver: Receiver): Promise<void> {
  let [records, places, count] = [[] as Record<string, unknown>[], [] as number[], 0];

  function flush(): void {
    const names = new Set<string>();
    for (const record of records) for (const name in record) names.add(name);
    const [headings, numbers] = [[...names], places];
    const cells = records.map((record) => headings.map((name) => record[name]));
    receiver.addTable({ headings, records: cells, placeOf: (index) => `record ${numbers[index]}` });
    [records, places] = [[], []];
  }

  function takeRecord(value: Record<string, unknown>): void {
    places.push(++count);
    if (!isEnvelope(value) && !isOwnRow(value)) return void (records.push(value) === BATCH && flush());
    try {
      receiver.addRow(isEnvelope(value) ? envelopeToRow(value) : toOwnRow(value));
    } catch (error) {
      throw new Error(`record ${count}: ${(error as Error).message}`);
    }
    places.pop();
  }

  function take(value: unknown): void {
    if (Array.isArray(value)) return value.forEach(take);
    if (!isRecord(value)) throw new Error(`it holds ${textOf(value).slice(0, 40)} where a record should be`);
    if (Array.isArray(value.records)) value.records.forEach(take);
    else if (Array.isArray(value.tables)) {
      if (value.error)
        receiver.losses.add('The query that made it gave only part of its result, so rows may be missing.');
      value.tables.forEach(take);
    } else if (Array.isArray(value.columns) && Array.isArray(value.rows)) {
      const headings = value.columns.map((column) => textOf(isRecord(column) ? column.name : column));
      receiver.addTable({ headings, records: value.rows.map(listOf), placeOf: (index) => `record ${index + 1}` });
    } else if (isRecord(value.error)) {
      throw new Error(`it holds a failed query's answer: ${textOf(value.error.message)}`);
    } else takeRecord(value);
  }

  await readValues(text, take);
  flush();
}
