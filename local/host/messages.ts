// What the local host and the app's process say to each other, in place of gRPC.
import type { FunctionMetadata, InvocationRequest, InvocationResponse, LogLine } from '../../shared/internal/host';

export interface Loaded {
  functions: FunctionMetadata[];
  capabilities: Record<string, string>;
}

export interface Failure {
  message: string;
  stack?: string;
}

export type ToWorker = { name: string; request: InvocationRequest };

export type FromWorker =
  | { loaded: Loaded }
  | { notLoaded: Failure }
  | { log: LogLine }
  | { invocationId: string; response?: InvocationResponse; failure?: Failure };
