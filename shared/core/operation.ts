import type { HttpRequest, InvocationContext } from '@azure/functions';
import type { TriggerKind } from './trigger-kind';
import type { HeldRow, ParentSpan, RowOwner } from './anchor';
import type { Actor, ItemKey, MutableResponse, Outcome, RemoteContext } from './contracts';
import { concludeKey, nameKeys } from './keys';
import { emitFailure, pin, releaseHeld } from './pipeline';
import { guard } from './report';
import { toText, type SpanLink } from '../rows/row';
import { PROPERTY, type Next } from '../rows/schema';
import { currentOperation, Scope } from './scope';
import { exceptionRow, Span } from './span';
import { processWide, state } from './state';
import { joinTrace } from './trace';
import type { Tries } from './tries';

/** The operations that have begun and not ended. */
export const openOperations = processWide('open', () => new Set<OpenOperation>());

/** Each is told of every operation as it begins. */
export const observers = processWide(
  'observers',
  () => new Set<(operation: OpenOperation, payload: unknown) => void>(),
);

/** `currentOperation()`, with the side that the library alone sees. */
export const openOperation = (): OpenOperation => currentOperation() as OpenOperation;

export const timeoutError = (message: string): Error => Object.assign(new Error(message), { name: 'TimeoutError' });

export interface OperationInit {
  name: string;
  trigger: TriggerKind;
  /** The trace to continue; or `parent`, a span of this process. */
  remote?: RemoteContext;
  parent?: ParentSpan;
  /** Nothing that arrived named a trace. Default: neither `remote` nor `parent` does. */
  root?: boolean;
  invocation?: InvocationContext;
  input?: unknown;
  /** The user's own data, where that is only a part of the input. */
  payload?: unknown;
  request?: HttpRequest;
  /** The operation of the batch that this message came in. */
  batch?: OpenOperation;
  /** When the host will give up on the invocation, in milliseconds since 1970. */
  deadline?: number;
}

/** The working side of an `Operation`, which the library alone sees. */
export class OpenOperation implements RowOwner {
  readonly span: Span;
  readonly trigger: TriggerKind;
  readonly invocation: InvocationContext | undefined;
  input: unknown;
  request: HttpRequest | undefined;
  readonly batch: OpenOperation | undefined;
  readonly deadline: number;
  /** The `traceparent` of the host's span for the invocation, which `context.traceContext` gives up for ours. */
  readonly hostTraceParent: string | undefined;
  readonly actor: Actor = {};
  readonly properties: Record<string, string>;
  measurements: Record<string, number> | undefined;
  operationName: string;
  held: HeldRow[] | undefined = [];
  underHostRow = false;
  keptWhole = false;
  replaying: (() => boolean) | undefined;
  elided = false;
  /** What the platform does if the operation fails. */
  next: Next | undefined;
  /** The handler returned, so the platform takes the work as done, whatever `fail()` was told. */
  returned = false;
  /** How many messages it has begun to send. */
  sent = 0;
  /** For a batch: the traces of its messages. */
  traces: readonly string[] | undefined;
  /** Called when the operation has run for long enough that a crash would be worth knowing about. */
  onSlow: (() => void) | undefined;
  /** Asked as it ends. If this gives true, its row waits for a second `end()`, since there is more to say. */
  lingers: (() => boolean) | undefined;
  starting: ((response: MutableResponse) => unknown)[] | undefined;
  private completed: ((outcome: Outcome) => unknown)[] | undefined;
  private disposers: (() => unknown)[] | undefined;
  private items: Map<ItemKey<unknown>, unknown> | undefined;
  private controller: AbortController | undefined;
  private failure: { error: unknown } | undefined;
  private closing = false;
  private lingering = false;
  private readonly root: boolean;

  constructor({
    name,
    trigger,
    remote,
    parent,
    root = !parent && !remote?.traceId,
    invocation,
    input,
    payload = input,
    request,
    batch,
    deadline = Infinity,
  }: OperationInit) {
    const trace = parent?.anchor.trace ?? joinTrace(remote);
    this.span = new Span('request', name, { trace, parent, parentId: remote?.spanId, operation: this });
    this.operationName = name;
    this.trigger = trigger;
    this.invocation = invocation;
    this.input = input;
    this.request = request;
    this.hostTraceParent = batch?.hostTraceParent ?? invocation?.traceContext?.traceParent;
    this.root = root;
    this.batch = batch;
    this.deadline = deadline;
    this.properties = remote?.baggage || remote?.foreign ? Object.assign({}, remote.baggage, remote.foreign) : {};
    if (invocation) this.properties[PROPERTY.invocationId] = invocation.invocationId;
    pin(parent);
    openOperations.add(this);
    for (const observe of observers) guard('starting an operation', observe, this, payload);
  }

  get traceId(): string {
    return this.span.anchor.trace.id;
  }
  get spanId(): string {
    return this.span.id;
  }
  get parentId(): string | undefined {
    return this.span.anchor.parent?.id ?? this.span.anchor.parentId;
  }
  get name(): string {
    return this.span.row.name;
  }
  get correlationId(): string {
    return this.properties.correlationId ?? this.traceId;
  }
  set correlationId(value: string) {
    this.setProperty('correlationId', value);
  }
  get signal(): AbortSignal {
    return (this.controller ??= new AbortController()).signal;
  }
  get ended(): boolean {
    return this.span.ended;
  }

  get failed(): boolean {
    return this.failure !== undefined;
  }

  get baggage(): Record<string, string> {
    const baggage: Record<string, string> = {};
    for (const key of state.config.baggage) {
      const value = key === 'tenant' ? (this.actor.tenant ?? this.properties[key]) : this.properties[key];
      if (value !== undefined) baggage[key] = value;
    }
    return baggage;
  }

  get<T>(key: ItemKey<T>): T | undefined {
    return this.items?.get(key) as T | undefined;
  }
  set<T>(key: ItemKey<T>, value: T): void {
    (this.items ??= new Map()).set(key, value);
  }
  setProperty(name: string, value: unknown): void {
    if (value === undefined) return;
    this.properties[name] = toText(value);
    if (state.config.keys.includes(name)) this.describeKeys();
  }
  setMeasurement(name: string, value: number): void {
    (this.measurements ??= {})[name] = value;
  }
  annotate(name: string, value: unknown): void {
    this.span.setAttribute(name, value);
  }
  link(to: SpanLink): void {
    this.span.link(to);
  }

  conclude(reason: string, key?: string | number): void {
    const text = toText(reason ?? '') || 'The handler gave no reason';
    if (key === undefined) this.annotate(PROPERTY.concluded, text);
    else concludeKey(this.span, text, toText(key));
  }

  /** Names its keys on its row. Where an order may begin, the declared end goes too, so that its own rows suffice to judge it. */
  describeKeys(): void {
    if (this.ended) return;
    const { keys, ends } = state.config;
    if (nameKeys(this.span)[0] === keys[0] && (this.root || this.request)) this.annotate(PROPERTY.ends, ends);
  }

  setTries({ attempt, maxAttempts, next }: Tries): void {
    this.span.setAttribute(PROPERTY.attempt, attempt).setAttribute(PROPERTY.maxAttempts, maxAttempts);
    this.next = next;
  }

  /** @param shown what the row is to say, where the error holds what no row may */
  fail(error: unknown, shown = error): void {
    if (this.failure && this.failure.error === error) return;
    this.failure = { error };
    emitFailure(exceptionRow(shown), this.span.inside);
  }

  abort(reason: Error): void {
    (this.controller ??= new AbortController()).abort(reason);
  }

  onResponseStarting(callback: (response: MutableResponse) => unknown): void {
    (this.open('onResponseStarting').starting ??= []).unshift(callback);
  }
  onCompleted(callback: (outcome: Outcome) => unknown): void {
    (this.open('onCompleted').completed ??= []).push(callback);
  }
  onDispose(callback: () => unknown): void {
    (this.open('onDispose').disposers ??= []).push(callback);
  }

  /** Runs work with this operation as the ambient one. */
  run<T, Args extends unknown[]>(work: (...args: Args) => T, ...args: Args): T {
    return state.storage.run(new Scope(this, this.span), work, ...args);
  }

  /** Runs work in this operation, and ends the operation with it. */
  async complete<T>(work: () => T | Promise<T>): Promise<T> {
    try {
      return await this.run(work);
    } catch (error) {
      this.fail(error);
      throw error;
    } finally {
      const closing = this.end();
      if (closing) await closing;
    }
  }

  /** Gives a promise only where callbacks have to run, which spares the common case a turn of the event loop. */
  end(details?: Pick<Outcome, 'status' | 'stream'>): Promise<void> | undefined {
    if (this.closing && !this.lingering) return undefined;
    this.closing = true;
    this.lingering = false;
    this.annotate(PROPERTY.stream, details?.stream);
    // The host has failed the invocation by now, and told the caller so, whatever the handler went on to do.
    const late = Date.now() >= this.deadline;
    if (late) this.fail(timeoutError(`"${this.name}" reached the function timeout`));
    if (late || details?.stream === 'failed') this.returned = false;
    const outcome = this.decide(late ? undefined : details?.status);
    if (!this.completed && !this.disposers) return this.close();
    return this.run(() => this.runCallbacks({ ...details, ...outcome }));
  }

  /** Ends it as a failure at once, with no callbacks, for a process that is about to go. */
  abandon(error: Error): void {
    this.onSlow?.();
    this.fail(error);
    this.returned = false;
    this.lingers = undefined;
    this.decide(undefined);
    this.close();
  }

  private decide(given: number | undefined): Outcome {
    const { row } = this.span;
    const status = given ?? (this.request && 500);
    const success = (row.success &&= !this.failure && (status ?? 0) < 400) === true;
    row.resultCode = String(status ?? (success ? 0 : 1));
    if (!success) this.annotate(PROPERTY.next, this.failedUnseen(status) ? 'drop' : this.next);
    const error = this.failure?.error;
    return status ? { status, success, error } : { success, error };
  }

  /** Whether it failed where neither the platform nor a caller saw it, and nobody kept the message. */
  private failedUnseen(status = 0): boolean {
    const { properties } = this.span.row;
    const kept = PROPERTY.deadLetter in properties && !(PROPERTY.deadLetterSource in properties);
    return (
      this.returned && this.failure !== undefined && status < 400 && !kept && !(PROPERTY.disposition in properties)
    );
  }

  /** Writes the request row and lets the held rows go. */
  private close(): undefined {
    this.lingering = this.lingers?.() ?? false;
    this.lingers = undefined;
    if (this.lingering) return;
    openOperations.delete(this);
    this.span.dropped ||= this.elided &&= !this.failure;
    if (this.sent > 0) this.annotate(PROPERTY.sent, this.sent);
    this.span.end();
    releaseHeld(this);
    // A timer that the handler started keeps the operation, and may run other requests' code.
    this.held = this.input = this.request = undefined;
  }

  private async runCallbacks(outcome: Outcome): Promise<void> {
    const attempt = async (callback: () => unknown): Promise<void> => {
      try {
        await callback();
      } catch (error) {
        this.span.recordException(error);
      }
    };
    for (const callback of this.completed?.splice(0) ?? []) await attempt(() => callback(outcome));
    while (this.disposers?.length) await attempt(this.disposers.pop()!);
    this.close();
  }

  private open(method: string): this {
    if (this.ended)
      throw new Error(`${method}() came too late: the operation "${this.name}" has ended and is disposed.`);
    return this;
  }
}
