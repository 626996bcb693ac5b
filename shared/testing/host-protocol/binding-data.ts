// How the host builds trigger metadata: one dictionary that ignores letter case and keeps the first spelling, into which a
// JSON body's own keys go too (`ApplyBindingData` in Azure/azure-functions-host).
import JSON5 from 'json5';
import { isRecord } from '../../core/extract';
import type { TypedData } from '../../transports/common/host-rpc';
import { json } from './typed-data';

export type BindingData = Record<string, TypedData>;

/** Later values replace earlier ones. */
export function mergeBindingData(...all: BindingData[]): BindingData {
  const items = new Map<string, [string, TypedData]>();
  for (const [key, value] of all.flatMap((data) => Object.entries(data)))
    items.set(key.toLowerCase(), [items.get(key.toLowerCase())?.[0] ?? key, value]);
  return Object.fromEntries(items.values());
}

/** The host's reader takes comments, single quotes and bare names. */
function parseLeniently(text: string): object {
  for (const parser of text.trimStart().startsWith('{') ? [JSON, JSON5] : []) {
    try {
      return parser.parse(text) as object;
    } catch {
      continue;
    }
  }
  return {};
}

const toText = (value: unknown): string =>
  typeof value === 'string' ? value : value === true ? 'True' : value === false ? 'False' : JSON.stringify(value);

/** A JSON object's keys, but for lists and nulls. */
export const bodyKeys = (text: string): BindingData =>
  Object.fromEntries(
    Object.entries(parseLeniently(text))
      .filter(([, value]) => value !== null && !Array.isArray(value))
      .map(([key, value]) => [key, isRecord(value) ? json(value) : { string: toText(value) }]),
  );

/** A single message's keys overwrite what the broker said of it. */
export const withBodyKeys = (metadata: BindingData, text: string): BindingData =>
  mergeBindingData(metadata, bodyKeys(text));
