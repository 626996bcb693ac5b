// How business keys stand on rows. One value is a property of the operation, and so is on all its rows. A list is on
// the row of the run or the send alone.
import { intoParts, keyText } from '../rows/key-values';
import { newRow } from '../rows/row';
import { EVENT, PROPERTY } from '../rows/schema';
import type { ParentSpan, RowOwner } from './anchor';
import { emit } from './pipeline';
import { reportOnce } from './report';
import { state } from './state';

/** Application Insights keeps 8,192 bytes of a property and 64 KB of a row, of which lists may take half. */
const MAX_LIST_BYTES = 8192;
const MAX_LISTS_BYTES = 32_768;
/** The longest value that baggage carries. */
const MAX_INHERITED = 256;

/** Puts a key's values on a span's row, and those that do not fit on rows under it. */
export function writeKey(span: ParentSpan, name: string, values: readonly string[]): void {
  const room = Math.min(MAX_LIST_BYTES, MAX_LISTS_BYTES / state.config.keys.length);
  const [own, ...rest] = values.length === 1 ? [values] : intoParts(values, room);
  span.row.properties[name] = keyText(own);
  for (const part of rest)
    emit(newRow('event', EVENT.keys, { [name]: keyText(part), [PROPERTY.keys]: name }), span.inside);
}

/** What an operation's messages take from it, where they have no value of their own. */
export function inheritedKey({ properties, span }: RowOwner, name: string): string | undefined {
  const list = span.row.properties[name];
  return properties[name] ?? (list?.startsWith('["') && list.length <= MAX_INHERITED ? list : undefined);
}

/** Says on a span's row which of its properties are keys, and gives their names. */
export function nameKeys({ row, anchor }: ParentSpan): string[] {
  const inherited = anchor.operation?.properties ?? {};
  const names = state.config.keys.filter(
    (name) => Object.hasOwn(row.properties, name) || Object.hasOwn(inherited, name),
  );
  if (names.length > 0) row.properties[PROPERTY.keys] = names.join();
  return names;
}

/** Writes that one of an operation's orders ends there on purpose. */
export function concludeKey(span: ParentSpan, reason: string, value: string): void {
  const [name] = state.config.keys;
  if (!name) return reportOnce(concludeKey, 'conclude() names an order, but setup() was given no keys');
  const shown = keyText([state.config.showKey?.(name, value) ?? value]);
  const properties = { [name]: shown, [PROPERTY.keys]: name, [PROPERTY.concluded]: reason };
  emit(newRow('event', EVENT.concluded, properties), span.inside);
}
