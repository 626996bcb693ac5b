import type { Context, Span as OtelSpan } from '@opentelemetry/api';
import type { RowOwner } from './anchor';
import { BAGGAGE, BaggageView } from '../rows/w3c/baggage';
import type { Operation } from './contracts';
import { state } from './state';

// OpenTelemetry's keys are registered symbols, so every copy of its API reads these.
export const SPAN = Symbol.for('OpenTelemetry Context Key SPAN');
export const SUPPRESSED = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
export const OPERATION = Symbol.for('tracehop.operation');

/** An OpenTelemetry context with room for the two values that every operation has. */
export class Scope implements Context {
  constructor(
    private readonly operation?: unknown,
    private readonly span?: unknown,
    private readonly others?: ReadonlyMap<symbol, unknown>,
  ) {}

  getValue(key: symbol): unknown {
    if (key === OPERATION) return this.operation;
    if (key === SPAN) return this.span;
    const inherited = key === BAGGAGE && this.operation && !this.others?.has(key);
    return inherited ? BaggageView.of((this.operation as RowOwner).baggage) : this.others?.get(key);
  }

  setValue(key: symbol, value: unknown): Context {
    if (key === OPERATION) return new Scope(value, this.span, this.others);
    if (key === SPAN) return new Scope(this.operation, value, this.others);
    return new Scope(this.operation, this.span, new Map(this.others).set(key, value));
  }

  deleteValue(key: symbol): Context {
    return this.setValue(key, undefined);
  }
}

const EMPTY = new Scope();
const UNTRACED = EMPTY.setValue(SUPPRESSED, true);

export const activeScope = (): Context => state.storage.getStore() ?? EMPTY;
export const operationOf = (scope: Context): RowOwner | undefined => scope.getValue(OPERATION) as RowOwner | undefined;
export const spanOf = (scope: Context): OtelSpan | undefined => scope.getValue(SPAN) as OtelSpan | undefined;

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
