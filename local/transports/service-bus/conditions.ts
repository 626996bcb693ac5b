// What a rule can ask about a message.
import rhea, { type Typed } from 'rhea';
import { exactValue } from '../../stack/amqp-values';
import { typedPropertiesOf, type Message } from './wire';

/** By their names after `sys.`, in lower case. A correlation filter has the same. */
export const SYSTEM_FIELDS = {
  messageid: 'messageId',
  correlationid: 'correlationId',
  label: 'subject',
  subject: 'subject',
  to: 'to',
  replyto: 'replyTo',
  contenttype: 'contentType',
  sessionid: 'sessionId',
  replytosessionid: 'replyToSessionId',
  partitionkey: 'partitionKey',
} as const;

/** Gives `undefined` for a property that is missing. */
export type Value = (message: Message) => Typed | undefined;
/** `undefined` is SQL's unknown, which a missing property gives, and which selects nothing. */
export type Condition = (message: Message) => boolean | undefined;
export type Property = { field: (typeof SYSTEM_FIELDS)[keyof typeof SYSTEM_FIELDS] } | { name: string };

export const COMPARISONS: Record<string, (a: number, b: number) => boolean> = {
  '=': (a, b) => a === b,
  '<>': (a, b) => a !== b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

const isNumber = (value: unknown): boolean => typeof value === 'number' || typeof value === 'bigint';

/** As in C#, two integers compare exactly, and an integer with any other number as a double. */
export const compare =
  (left: Value, operator: string, right: Value): Condition =>
  (message) => {
    const [a, b] = [exactValue(left(message)), exactValue(right(message))];
    if (a == null || b == null) return undefined;
    if (typeof a === typeof b) return COMPARISONS[operator]!(a.valueOf() as number, b.valueOf() as number);
    return isNumber(a) && isNumber(b) ? COMPARISONS[operator]!(Number(a), Number(b)) : undefined;
  };

export const not =
  (condition: Condition): Condition =>
  (message) => {
    const result = condition(message);
    return result === undefined ? undefined : !result;
  };

/** OR is decided by one true, and AND by one false. */
export const join =
  (conditions: Condition[], decisive: boolean): Condition =>
  (message) => {
    const results = conditions.map((condition) => condition(message));
    return results.includes(decisive) ? decisive : results.includes(undefined) ? undefined : !decisive;
  };

export function like(value: Value, pattern: string, escape = ''): Condition {
  const characters = [...pattern];
  let source = '';
  for (let next; (next = characters.shift());)
    if (next !== escape && (next === '%' || next === '_')) source += next === '%' ? '.*' : '.';
    else source += `\\u{${(next === escape ? (characters.shift() ?? next) : next).codePointAt(0)!.toString(16)}}`;
  const expression = new RegExp(`^${source}$`, 'su');
  return (message) => {
    const text = exactValue(value(message));
    return typeof text === 'string' ? expression.test(text) : undefined;
  };
}

/** Names of properties are the same in any letter case. */
export const keyOf = ({ applicationProperties }: Message, name: string): string | undefined =>
  Object.keys(applicationProperties).find((key) => key.toLowerCase() === name.toLowerCase());

export const valueOf =
  (property: Property): Value =>
  (message) => {
    if ('name' in property) return typedPropertiesOf(message)[keyOf(message, property.name) ?? ''];
    return message[property.field] === undefined ? undefined : rhea.types.wrap(message[property.field]);
  };
