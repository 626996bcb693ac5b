// Runs one invocation in this process, and records what it published and the rows that it wrote.
import { randomUUID } from 'node:crypto';
import { traceTree, type TraceTree } from '../analysis/report/trace-tree';
import { unknownName } from '../telemetry/config/suggest';
import { observers, type OpenOperation } from '../core/operation';
import type { Row, RowSink } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { activeScope, operationOf } from '../core/scope';
import { state } from '../core/state';
import {
  hasTrigger,
  outputsOf,
  toRequest,
  type FunctionMetadata,
  type InvocationResponse,
  type TriggerInput,
  type TypedData,
} from '../transports/common/host-rpc';
import * as worker from './host-protocol/worker';
import { signIn } from '../web/identity/authenticate';
import type { Principal } from '../web/identity/principal';
import { wire } from '../transports/common/wire';
import { REPLACED, type Service } from '../web/services/service';

/** A service and the instance to use for it. Make one with `replace()`. */
export interface Replacement {
  service: Service<unknown>;
  instance: unknown;
}

/** Puts an instance in the place of a service, for one call. */
export const replace = <T>(service: Service<T>, instance: NoInfer<T>): Replacement => ({ service, instance });

/** What a test can supply for one call of a function. */
export interface CallOptions {
  /** The verified caller. Default: anonymous. */
  user?: Pick<Principal, 'id'> & Partial<Principal>;
  /** Replacements for services, made with `replace()`. */
  services?: readonly Replacement[];
}

/** One event or message that a function sent, by a publisher or an output binding. */
export interface Published {
  /** `eventGrid`, `eventHub`, or another output binding's type. */
  broker: string;
  /** The topic or hub. */
  target: string;
  /** As the broker's client or binding would have got it, with its trace context. */
  event: unknown;
}

/** What one call of a function did. */
export interface CallResult {
  /** What the function threw, if it did. */
  error: unknown;
  published: Published[];
  /** Every row of the call and of its background work, after initializers and processors. */
  rows: Row[];
  /** The tree of one trace. Default: the invocation's own. */
  trace(traceId?: string): TraceTree;
}

const calls = new Map<string | undefined, CallOptions & Pick<CallResult, 'published' | 'rows'>>();

/** No host runs here, so there is no span of its own, and the wrapper fills in the invocation's. */
const NO_HOST_SPAN = { traceParent: '', traceState: '', attributes: {} };

export const sink: RowSink = {
  add: (row) => calls.get(row.properties[PROPERTY.invocationId])?.rows.push(row),
  flush: () => Promise.resolve(),
};

function prepare(operation: OpenOperation): void {
  const { user, services = [] } = calls.get(operation.invocation?.invocationId) ?? {};
  operation.set(REPLACED, new Map(services.map(({ service, instance }) => [service, instance])));
  if (user) signIn(operation, { roles: [], scheme: 'test', ...user });
}

export function startRecording(): void {
  state.sink = sink;
  observers.add(prepare);
  wire.transmit = async ({ broker, target, messages }) => {
    const call = calls.get(operationOf(activeScope())?.invocation?.invocationId);
    call?.published.push(...messages.map((event) => ({ broker, target, event })));
    return false;
  };
  worker.installWorker(() => undefined);
}

const fromTyped = ({ json, string, bytes, int, double }: TypedData): unknown =>
  json === undefined ? (string ?? bytes ?? int ?? double) : JSON.parse(json);

export async function call(
  metadata: FunctionMetadata,
  input: TriggerInput,
  options: CallOptions = {},
  id: string = randomUUID(),
): Promise<[CallResult, InvocationResponse | undefined]> {
  const rows: Row[] = [];
  const published: Published[] = [];
  calls.set(id, { ...options, rows, published });
  let error: unknown;
  const response = await worker
    .invoke(metadata.name, toRequest(metadata, id, { ...input, traceContext: input.traceContext ?? NO_HOST_SPAN }))
    .catch((thrown: unknown) => void (error = thrown));
  while (state.background.size > 0) await Promise.all(state.background);
  calls.delete(id);

  for (const { binding, data } of outputsOf(metadata, response ?? {})) {
    const target = String(binding.eventHubName ?? binding.topicEndpointUri ?? binding.queueName ?? binding.connection);
    if (!data.http)
      published.push(...[fromTyped(data)].flat().map((event) => ({ broker: binding.type, target, event })));
  }
  const own = rows.find((row) => row.properties[PROPERTY.trigger])?.traceId;
  return [
    { error, published, rows, trace: (traceId = own) => traceTree(rows.filter((row) => row.traceId === traceId)) },
    response,
  ];
}

export function find(name: string, trigger?: string): FunctionMetadata {
  const all = worker.functions().filter((metadata) => !trigger || hasTrigger(metadata, trigger));
  const found = all.find((metadata) => metadata.name === name);
  if (!found)
    throw new Error(
      unknownName(
        trigger ? `${trigger} function` : 'function',
        name,
        all.map((metadata) => metadata.name),
      ),
    );
  return found;
}
