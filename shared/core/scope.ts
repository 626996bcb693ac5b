import type { Context, Span as OtelSpan } from '@opentelemetry/api';
import type { RowOwner } from './anchor';
import { BAGGAGE, BaggageView } from '../rows/w3c/baggage';
import type { Operation } from './contracts';
import { neighbours } from './neighbours';
import { state } from './state';

// OpenTelemetry's keys are registered symbols, so every copy of its API reads these.
export const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');
export const SUPPRESSED = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
export const OPERATION = Symbol.for('tracehop.operation');
/** Marks a span of ours. */
export const OURS = Symbol.for('tracehop.span');
/** The span that our rows hang under, which need not be the one that another tool's provider is shown. */
const PARENT = Symbol.for('tracehop.parent');
const IS_SCOPE = Symbol.for('tracehop.scope');

/** The values that each operation starts without. All others belong to other tools. */
const isOwnKey = (key: symbol): boolean =>
  key === SUPPRESSED || key === BAGGAGE || key.description?.startsWith('tracehop.') === true;

/** What a scope holds besides its operation and span. */
interface Rest {
  values?: ReadonlyMap<symbol, unknown>;
  /** The context that another tool made, of which this is a copy. */
  base?: Context;
  /** The innermost span that another tool made, and whether it lies within ours. */
  foreign?: OtelSpan;
  foreignIsInner?: boolean;
  /** It has the other tools' values that it is to have. */
  complete?: boolean;
}

/** An OpenTelemetry context with room for the two values that every operation has. */
export class Scope implements Context {
  constructor(
    private readonly operation?: unknown,
    private readonly span?: unknown,
    private readonly rest?: Rest,
  ) {}

  /** Any context as a scope. */
  static from(given: Context): Scope {
    if (given.getValue(IS_SCOPE)) return given as Scope;
    const values = new Map([SUPPRESSED, BAGGAGE].map((key) => [key, given.getValue(key)]));
    for (const [key, value] of values) if (value === undefined) values.delete(key);
    return new Scope(undefined, undefined, { values, base: given, complete: true }).setValue(
      SPAN,
      given.getValue(SPAN),
    );
  }

  /** A scope that we have begun, with what other tools keep in the one around it. */
  keeping({ rest: around }: Scope): Scope {
    if (this.rest?.complete) return this;
    const theirs = [...(around?.values ?? [])].filter(([key]) => !isOwnKey(key));
    const values = new Map([...theirs, ...(this.rest?.values ?? [])]);
    const rest = { base: around?.base, foreign: around?.foreign, ...this.rest, values, complete: true };
    return new Scope(this.operation, this.span, rest);
  }

  getValue(key: symbol): unknown {
    const { rest } = this;
    if (key === OPERATION) return this.operation;
    if (key === PARENT) return rest?.foreignIsInner && isParent(rest.foreign) ? rest.foreign : this.span;
    if (key === SPAN) return rest?.foreignIsInner || !neighbours.sharing().seesOurs ? rest?.foreign : this.span;
    if (key === IS_SCOPE) return true;
    if (rest?.values?.has(key)) return rest.values.get(key);
    if (key === BAGGAGE && this.operation) return BaggageView.of((this.operation as RowOwner).baggage);
    return rest?.base && !isOwnKey(key) ? rest.base.getValue(key) : undefined;
  }

  setValue(key: symbol, value: unknown): Scope {
    const { operation, span, rest } = this;
    if (key === OPERATION) return new Scope(value, value ? span : undefined, rest);
    if (key !== SPAN) return new Scope(operation, span, { ...rest, values: new Map(rest?.values).set(key, value) });
    if (value && OURS in Object(value)) return new Scope(operation, value, rest && { ...rest, foreignIsInner: false });
    return new Scope(operation, span, { ...rest, foreign: value as OtelSpan | undefined, foreignIsInner: true });
  }

  deleteValue(key: symbol): Scope {
    return this.setValue(key, undefined);
  }
}

/** A span of another tool is our rows' parent if it is sent with them, or stands for one that the app was told of. */
function isParent(foreign: OtelSpan | undefined): boolean {
  const { seesOurs, seenByUs } = neighbours.sharing();
  return seenByUs || (seesOurs && foreign?.spanContext().isRemote === true);
}

const EMPTY = new Scope();
const UNTRACED = EMPTY.setValue(SUPPRESSED, true);

export const activeScope = (): Context => state.storage.getStore() ?? EMPTY;
export const operationOf = (scope: Context): RowOwner | undefined => scope.getValue(OPERATION) as RowOwner | undefined;
export const spanOf = (scope: Context): OtelSpan | undefined =>
  Scope.from(scope).getValue(PARENT) as OtelSpan | undefined;

/** Runs work that belongs to no operation and leaves no rows: timers, connections, the exporter. */
export const untraced = <T>(work: () => T): T => state.storage.run(UNTRACED, work);

/** Runs work that belongs to no operation, but may leave rows. */
export const detached = <T>(work: () => T): T => state.storage.run(EMPTY, work);

/** The operation that the calling code runs in, or `undefined` outside one and once it has ended. */
export function tryCurrentOperation(): Operation | undefined {
  const operation = operationOf(activeScope());
  return operation?.ended ? undefined : operation;
}

/** The operation that the calling code runs in, even if that has ended. Throws outside an operation. */
export function currentOperation(): Operation {
  const operation = operationOf(activeScope());
  if (operation) return operation;
  throw new Error(
    state.started
      ? 'No operation is running here. Call this from a handler, or from work started with background().'
      : 'No operation is running, because setup() has not been called. Call it in the entry file of the app.',
  );
}
