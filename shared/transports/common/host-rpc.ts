// The messages between the Functions host and its Node worker (Azure/azure-functions-language-worker-protobuf).

export interface TypedData {
  string?: string;
  json?: string;
  bytes?: Uint8Array;
  int?: number | Long;
  double?: number;
  http?: HttpData;
  collectionBytes?: { bytes: Uint8Array[] };
  collectionString?: { string: string[] };
  /** Worker 3.16 alone gives objects (Azure/azure-functions-nodejs-worker 844). */
  collectionSint64?: { sint64: (number | Long)[] };
}

/** A 64-bit integer as protobuf.js holds it. */
export interface Long {
  low: number;
  high: number;
  unsigned: boolean;
}

export interface RpcCookie {
  name: string;
  value: string;
  domain?: { value: string };
  path?: { value: string };
  expires?: { value: { seconds: number } };
  secure?: { value: boolean };
  httpOnly?: { value: boolean };
  maxAge?: { value: number };
  sameSite?: 'none' | 'lax' | 'strict' | 'explicitNone';
}

export interface HttpData {
  method?: string;
  url?: string;
  headers?: Record<string, string>;
  query?: Record<string, string>;
  params?: Record<string, string>;
  body?: TypedData;
  statusCode?: string;
  cookies?: RpcCookie[];
}

export interface BindingInfo {
  type: string;
  name?: string;
  direction: 'in' | 'out';
  [option: string]: unknown;
}

export interface RetryOptions {
  retryStrategy: 'fixedDelay' | 'exponentialBackoff';
  maxRetryCount: number;
  delayInterval?: { seconds: number };
  minimumInterval?: { seconds: number };
  maximumInterval?: { seconds: number };
}

export interface FunctionMetadata {
  name: string;
  bindings: Record<string, BindingInfo>;
  retryOptions?: RetryOptions;
}

/** What a trigger hands over. */
export interface TriggerInput {
  data: TypedData;
  triggerMetadata: Record<string, TypedData>;
  /** Where the extension has begun a span of its own. */
  traceContext?: InvocationRequest['traceContext'];
}

export interface InvocationRequest {
  invocationId: string;
  inputData: { name: string; data: TypedData }[];
  triggerMetadata: Record<string, TypedData>;
  traceContext?: { traceParent: string; traceState: string; attributes: Record<string, string> };
  retryContext?: { retryCount: number; maxRetryCount: number; exception?: { message: string } };
}

export interface InvocationResponse {
  returnValue?: TypedData | null;
  outputData?: { name: string; data: TypedData }[];
}

export interface LogLine {
  level: string;
  category: 'user' | 'system';
  message: string;
  invocationId?: string;
}

export function triggerOf({ bindings }: FunctionMetadata): BindingInfo & { name: string } {
  const [name, binding] = Object.entries(bindings).find(([, { type }]) => /trigger$/i.test(type))!;
  return { ...binding, name };
}

export const hasTrigger = (metadata: FunctionMetadata, type: string): boolean =>
  triggerOf(metadata).type.toLowerCase() === `${type.toLowerCase()}trigger`;

export const takesBatches = (metadata: FunctionMetadata): boolean =>
  String(triggerOf(metadata).cardinality).toLowerCase() === 'many';

export function toRequest(
  metadata: FunctionMetadata,
  invocationId: string,
  { data, triggerMetadata, traceContext }: TriggerInput,
): InvocationRequest {
  return { invocationId, inputData: [{ name: triggerOf(metadata).name, data }], triggerMetadata, traceContext };
}

/** What an invocation gave each of its output bindings. */
export function outputsOf(
  { bindings }: FunctionMetadata,
  response: InvocationResponse,
): { binding: BindingInfo; data: TypedData }[] {
  return [...(response.outputData ?? []), { name: '$return', data: response.returnValue }].flatMap(({ name, data }) =>
    bindings[name] && data ? { binding: bindings[name], data } : [],
  );
}
