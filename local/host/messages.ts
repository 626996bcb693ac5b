// What the local host and the app's process say to each other, in place of gRPC.
import type { FunctionMetadata, InvocationRequest, InvocationResponse, LogLine } from '../../shared/internal/host';
import type { BusAction, BusMessage } from '../../shared/internal/worker';

export interface Loaded {
  functions: FunctionMetadata[];
  capabilities: Record<string, string>;
}

export interface Failure {
  message: string;
  stack?: string;
}

export type ToWorker =
  /** `locked` are the messages of a function with `sdkBinding: true`. */
  | { name: string; request: InvocationRequest; locked?: readonly BusMessage[] }
  /** The answer to a call. */
  | { call: number; refusal?: string };

export type FromWorker =
  | { loaded: Loaded }
  | { notLoaded: Failure }
  | { log: LogLine }
  | { invocationId: string; call: number; action: BusAction }
  | { invocationId: string; response?: InvocationResponse; failure?: Failure };
