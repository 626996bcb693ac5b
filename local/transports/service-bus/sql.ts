// The SQL of a subscription's rules, without its arithmetic, parameters and functions.
// https://learn.microsoft.com/azure/service-bus-messaging/service-bus-messaging-sql-filter
import rhea, { type Typed } from 'rhea';
import { exactValue, plainValue } from '../../stack/amqp-values';
import {
  compare,
  COMPARISONS,
  join,
  keyOf,
  like,
  not,
  SYSTEM_FIELDS,
  valueOf,
  type Condition,
  type Property,
  type Value,
} from './conditions';
import { changed, type Message } from './wire';

const SETTABLE = ['messageId', 'correlationId', 'subject', 'to', 'replyTo'];

const TOKEN =
  /'(?:[^']|'')*'|(?:\w+\.)?(?:\[[^\]]+\]|"[^"]+")|-?\d+(?:\.\d+)?(?:e[+-]?\d+)?|[\p{L}_][\p{L}\d_.]*|<>|[!<>]=|\S/giu;
const PROPERTY = /^(?:(sys|user)\.)?(?:\[(.+)\]|"(.+)"|([\p{L}_].*))$/iu;
const KEYWORDS = /^(?:and|or|not|is|in|like|escape|exists|set|remove)$/i;
const CONSTANTS: Record<string, unknown> = { TRUE: true, FALSE: false, NULL: null };

/** An integer is an `Int64`, and any other number a `Double`. */
function numberOf(token: string): Typed {
  if (/[.e]/i.test(token)) return rhea.types.wrap_double(Number(token));
  const [value, bytes] = [BigInt(token), Buffer.alloc(8)];
  if (BigInt.asIntN(64, value) !== value) throw new Error(`${token} is too large for an integer of 64 bits`);
  bytes.writeBigInt64BE(value);
  return rhea.types.wrap_long(bytes);
}

class Parser {
  private readonly tokens: string[];

  constructor(text: string) {
    this.tokens = text.match(TOKEN) ?? [];
  }

  get done(): boolean {
    return this.tokens.length === 0;
  }

  takes(word: string): boolean {
    return this.tokens[0]?.toUpperCase() === word && this.tokens.shift() !== undefined;
  }

  expect(word: string): void {
    if (!this.takes(word)) this.refuse(word);
  }

  refuse(expected: string): never {
    throw new Error(
      this.done
        ? `it ends where ${expected} should follow`
        : `${this.tokens[0]} is not supported where ${expected} should be`,
    );
  }

  list<Item>(separator: string, item: () => Item): Item[] {
    const items = [item()];
    while (this.takes(separator)) items.push(item());
    return items;
  }

  condition(): Condition {
    return join(
      this.list('OR', () =>
        join(
          this.list('AND', () => this.term()),
          false,
        ),
      ),
      true,
    );
  }

  property(): Property {
    const [token = '', next] = this.tokens;
    const [, scope, ...names] = PROPERTY.exec(token) ?? [];
    const name = names.find(Boolean);
    if (!name || KEYWORDS.test(token)) this.refuse('a property or a constant');
    if (next === '(') throw new Error(`the function ${token}() is not supported`);
    this.tokens.shift();
    if (scope?.toLowerCase() !== 'sys') return { name };
    if (!Object.hasOwn(SYSTEM_FIELDS, name.toLowerCase())) throw new Error(`${token} is not supported`);
    return { field: SYSTEM_FIELDS[name.toLowerCase() as keyof typeof SYSTEM_FIELDS] };
  }

  value(): Value {
    const constant = this.constant();
    return constant ? () => constant : valueOf(this.property());
  }

  private constant(): Typed | undefined {
    const [token = ''] = this.tokens;
    if (token.startsWith("'")) return rhea.types.wrap(this.text());
    if (/^-?\d/.test(token)) return numberOf(this.tokens.shift()!);
    const word = Object.keys(CONSTANTS).find((one) => this.takes(one));
    return word ? rhea.types.wrap(CONSTANTS[word]) : undefined;
  }

  private text(): string {
    if (!/^'.*'$/s.test(this.tokens[0] ?? '')) this.refuse('a text in single quotes');
    return this.tokens.shift()!.slice(1, -1).replaceAll("''", "'");
  }

  private enclosed<T>(inside: () => T): T {
    this.expect('(');
    const result = inside();
    this.expect(')');
    return result;
  }

  private term(): Condition {
    if (this.takes('NOT')) return not(this.term());
    if (this.tokens[0] === '(') return this.enclosed(() => this.condition());
    if (this.takes('EXISTS')) {
      const value = valueOf(this.enclosed(() => this.property()));
      return (message) => value(message) !== undefined;
    }
    const left = this.value();
    const operator = Object.keys(COMPARISONS).find((one) => this.takes(one));
    if (operator) return compare(left, operator, this.value());
    const isNull = this.takes('IS');
    const sign = this.takes('NOT') ? not : (condition: Condition) => condition;
    if (isNull) {
      this.expect('NULL');
      return sign((message) => exactValue(left(message)) == null);
    }
    if (this.takes('LIKE')) return sign(like(left, this.text(), this.takes('ESCAPE') ? this.text() : undefined));
    if (!this.takes('IN')) this.refuse('a comparison');
    return sign(
      join(
        this.enclosed(() => this.list(',', () => compare(left, '=', this.value()))),
        true,
      ),
    );
  }
}

export function sqlFilter(text: string): (message: Message) => boolean {
  const parser = new Parser(text);
  const condition = parser.condition();
  if (!parser.done) parser.refuse('AND or OR');
  return (message) => condition(message) === true;
}

export type Action = <M extends Message>(message: M) => M;

function statement(parser: Parser): Action {
  const removes = parser.takes('REMOVE');
  if (!removes) parser.expect('SET');
  const property = parser.property();
  if (!removes) parser.expect('=');
  const value = removes ? () => undefined : parser.value();
  if ('name' in property)
    return (message) => changed(message, { [keyOf(message, property.name) ?? property.name]: value(message) });
  if (removes || !SETTABLE.includes(property.field))
    throw new Error(`this change of sys.${property.field} is not supported`);
  return (message) => {
    const typed = value(message);
    return changed(message, {}, { [property.field]: typed && plainValue(typed)?.toString() });
  };
}

export function sqlAction(text: string): Action {
  const parser = new Parser(text);
  const statements: Action[] = [];
  do {
    statements.push(statement(parser));
    parser.takes(';');
  } while (!parser.done);
  return (message) => statements.reduce((result, run) => run(result), message);
}
