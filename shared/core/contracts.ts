import type { HttpRequest, HttpResponseInit, InvocationContext } from '@azure/functions';
import type { TriggerKind } from './trigger-kind';
import type { Row, SpanLink } from '../rows/row';

/** A typed key for `operation.get` and `operation.set`. Make one with `itemKey`. */
export interface ItemKey<T> {
  readonly name: string;
  /** Never set: it carries the type. */
  readonly type?: T;
}

/** How an operation ended. */
export interface Outcome {
  success: boolean;
  /** The HTTP status, for a request. */
  status?: number;
  error?: unknown;
  /** How a streamed response ended. */
  stream?: 'completed' | 'disconnected' | 'failed';
}

/** Who an operation acts for. The built-in initializers put it on every row. */
export interface Actor {
  userId?: string;
  sessionId?: string;
  tenant?: string;
}

/** A response whose headers can be changed. */
export interface MutableResponse extends HttpResponseInit {
  /** The HTTP status. */
  status: number;
  /** The headers that will be sent. */
  headers: Headers;
  /** The body, if the handler gave it as a value to be sent as JSON. */
  jsonBody?: unknown;
}

/**
 * One unit of work: an invocation, one message of a batch, or background work. It has one row of its own, and is the
 * parent of the rows written while it runs.
 */
export interface Operation {
  /** `operation_Id` in Application Insights. */
  readonly traceId: string;
  /** The id of the operation's own row. */
  readonly spanId: string;
  /** The id of the span that called it or sent its message, if there is one. */
  readonly parentId: string | undefined;
  /** The name of its row, such as `GET /api/orders/{id}` or `Handle order.placed`. */
  readonly name: string;
  readonly trigger: TriggerKind;
  /** The caller's own id for this work, carried over every hop. It starts as the trace id. */
  correlationId: string;
  /** The context of the invocation that it belongs to, if any. */
  readonly invocation: InvocationContext | undefined;
  /** What the trigger delivered: the request, the event or the batch. `undefined` once the operation has ended. */
  readonly input: unknown;
  /** The request, for an HTTP trigger. `undefined` once the operation has ended. */
  readonly request: HttpRequest | undefined;
  readonly actor: Actor;
  /** Aborted when the client hangs up, or shortly before the function times out. */
  readonly signal: AbortSignal;
  /** Reads an item of this operation. Items never reach telemetry. */
  get<T>(key: ItemKey<T>): T | undefined;
  /** Stores an item on this operation. */
  set<T>(key: ItemKey<T>, value: T): void;
  /**
   * Sets a custom property on every row of this operation. One named in the `baggage` option is passed on to later
   * hops.
   */
  setProperty(name: string, value: unknown): void;
  /** Sets a custom measurement on every row of this operation. */
  setMeasurement(name: string, value: number): void;
  /** Sets a custom property on this operation's own row only. */
  annotate(name: string, value: unknown): void;
  /** Links this operation to a span of another trace, such as the first try of a replay. */
  link(to: SpanLink): void;
  /** Records an error and marks the operation failed, without throwing. */
  fail(error: unknown): void;
  /**
   * Says that the order ends here on purpose, as a duplicate or a fraud does, so that it reads as completed though it
   * never reaches its declared end.
   * @param key the value of the first business key, where the operation has several orders in hand
   * @example currentOperation().conclude('duplicate');
   */
  conclude(reason: string, key?: string | number): void;
  /** Runs before the status and headers go out; the last one added runs first. */
  onResponseStarting(callback: (response: MutableResponse) => unknown): void;
  /** Runs once the work, a streamed response included, has ended. */
  onCompleted(callback: (outcome: Outcome) => unknown): void;
  /** Runs after `onCompleted`; the last one added runs first. */
  onDispose(callback: () => unknown): void;
}

/** Wraps a handler of any trigger. `next()` runs the rest and gives its result. */
export type Middleware = (operation: Operation, next: () => Promise<unknown>) => unknown;

/** Adds to a row. All initializers run, in order, before any processor. */
export type Initializer = (row: Row, operation: Operation | undefined) => void;

/**
 * Changes a row in place, or returns another, and must be synchronous. Returning `null` or `false` drops it, and a dropped
 * dependency's children move to its parent. One that throws is reported once, and affects nothing else.
 */
export interface Processor {
  (row: Row, operation: Operation | undefined): Row | null | boolean | void;
  /**
   * Set it on a processor that drops dependencies. Outgoing HTTP calls then send their parent's span id, so that the
   * callee's rows keep a parent.
   */
  dropsDependencies?: boolean;
}

/** The trace that a request or an event arrived with. */
export interface RemoteContext {
  traceId?: string;
  spanId?: string;
  traceState?: string;
  /** The `traceparent` said that its trace id is random. */
  random?: boolean;
  baggage?: Record<string, string>;
  /** Ids that are not W3C, kept as searchable properties. */
  foreign?: Record<string, string>;
}

/** What an extractor of your own may look at. */
export interface Carrier {
  /** A header, CloudEvents attribute, message property or item of trigger metadata, by its lower-case name. */
  get: (name: string) => string | undefined;
  /** The event, message or other input, if there is one. */
  body?: unknown;
}

/** Finds trace context in a place of your own. It is asked for every trigger, when no known format has any. */
export type Extractor = (carrier: Carrier) => { traceId: string; spanId?: string } | undefined;

/** What the Functions host does by itself, read from `host.json` and its overrides. */
export interface HostFacts {
  /** Whether it writes a request row: never, always, or when its own span is sampled. */
  requestRows: 'none' | 'all' | 'sampled';
  /** Whether it turns the worker's standard output into log rows. */
  consoleRows: boolean;
  /** Whether it makes rows of `context.log` lines that no capability can stop without harm: in OpenTelemetry mode. */
  copiesUserLogs?: boolean;
  timeoutMs: number;
  /** What precedes every HTTP route, with its closing slash. */
  routePrefix: string;
}

export interface Config {
  middleware: Middleware[];
  initializers: Initializer[];
  processors: Processor[];
  /** The properties that are passed on with every call and message. */
  baggage: ReadonlySet<string>;
  /** The business keys, which are passed on with messages only: an HTTP call may go to a third party. */
  keys: readonly string[];
  /** Gives a key's value as rows may hold it: hashed, where the app asks for that. */
  showKey?: (name: string, value: string) => string;
  /** The value of `tracehop.ends`. */
  ends?: string;
  extractor?: Extractor;
  legacyCorrelation: boolean;
  outputBindings: boolean;
  contextInBody: boolean;
  /** Gives N, where one in N new traces is kept. Absent when every trace is kept. */
  sampler?: () => number;
  keepFailed: boolean;
  waitForDelivery: boolean;
  trustedProxies: number;
  host: HostFacts;
}
