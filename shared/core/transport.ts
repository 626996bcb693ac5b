// All that the wrapper knows of a transport. `shared/transports` holds them, and lists them.
import type { FunctionOutput, HttpRequest, InvocationContext } from '@azure/functions';
import type { DeclaredFunction } from '../rows/schema';
import type { TriggerKind } from './trigger-kind';
import type { RemoteContext } from './contracts';
import type { OpenOperation } from './operation';

/** What a transport makes of one invocation. */
export interface Inbound {
  /** Of the request row. Default: the function's name. */
  name?: string;
  /** The trace to continue. A transport that does not look for one leaves it out, and the app's extractor is asked. */
  remote?: RemoteContext;
  /** The input as the handler is to see it, where that is not as it came. */
  input?: unknown;
  /** Where business keys are looked for, if not in the input. */
  payload?: unknown;
  request?: HttpRequest;
  /** The host's extension writes a request row for the invocation, whatever `host.json` says of the host's own. */
  hostWritesRow?: boolean;
  /**
   * Deals with what is not for the handler, before any middleware, and gives whether anything is left for it. If not,
   * neither runs, and no output is sent.
   */
  admit?(operation: OpenOperation): Promise<boolean>;
  /** Runs round the handler, inside the app's middleware. */
  around?(operation: OpenOperation, handler: () => unknown): unknown;
  /** Describes the operation, before any middleware. */
  begin?(operation: OpenOperation): void;
  /** Takes the handler's result and gives the host's. With it, ending an operation that has not thrown is the transport's job. */
  respond?(operation: OpenOperation, result: unknown): unknown;
  /** Called once the handler has returned or thrown, before the operation ends. */
  settle?(operation: OpenOperation, failure: { error: unknown } | undefined): void;
}

/** Gives what the host is to send for an output binding, having written its rows and context. */
export type OutputTracer = (binding: FunctionOutput, value: unknown, invocation: InvocationContext) => unknown;

/** What decides a binding's meaning, beside its own options. */
export interface AppSettings {
  settings: Readonly<Record<string, string | undefined>>;
  /** `host.json`, by paths such as `extensions:queues:maxDequeueCount`. */
  host?: { get(path: string): string | undefined };
}

export interface Transport {
  /** The binding types of its triggers, in lower case. */
  triggers: readonly string[];
  /** Default `other`. */
  kind?: TriggerKind;
  /** OpenTelemetry's `faas.trigger`. Default: the binding's type, less `Trigger`. */
  faasTrigger?: string;
  /** Called once, by `setup()`. */
  install?(): void;
  /** What the start-up row says of a function with this trigger. */
  declare?(trigger: Readonly<Record<string, unknown>>, app: AppSettings): Omit<DeclaredFunction, 'name'>;
  /** Undoes what the host got wrong in an input, in place, before anything reads it. */
  repair?(invocation: InvocationContext, input: unknown): Promise<void> | undefined;
  receive(invocation: InvocationContext, input: unknown): Inbound;
  /** By binding type, in lower case. */
  outputs?: Readonly<Record<string, OutputTracer>>;
}
