import { randomUUID } from 'node:crypto';
import { app } from '@azure/functions';
import type { Principal } from '../identity/principal';
import { observers, type OpenOperation } from '../core/operation';
import type { Row, RowSink } from '../core/row';
import { PROPERTY } from '../core/schema';
import { activeScope, operationOf } from '../core/scope';
import { wire } from '../messaging/wire';
import { state } from '../core/state';
import { unknownName } from '../config/suggest';
import { bytesOf } from '../events/wire';
import { signIn } from '../identity/authenticate';
import { REPLACED, type Service } from '../services/service';
import { createRouter } from '../transports/http/host-routes';
import {
  hasTrigger,
  outputsOf,
  toRequest,
  type FunctionMetadata,
  type InvocationResponse,
  type TriggerInput,
  type TypedData,
} from '../host-protocol/rpc';
import { traceTree, type TraceTree } from '../analysis/tree';
import { eventGridInput } from '../transports/event-grid/host-input';
import { eventHubInput } from '../transports/event-hubs/host-input';
import { httpAnswer, httpInput } from '../transports/http/host-input';
import { takesBatches } from '../host-protocol/rpc';
import { timerInput } from '../transports/timer/host-input';
import * as worker from '../host-protocol/worker';

export interface Replacement {
  service: Service<unknown>;
  instance: unknown;
}

/** Puts an instance in the place of a service, for one call. */
export const replace = <T>(service: Service<T>, instance: NoInfer<T>): Replacement => ({ service, instance });

export interface CallOptions {
  /** The verified caller. Default: anonymous. */
  user?: Pick<Principal, 'id'> & Partial<Principal>;
  services?: readonly Replacement[];
}

export interface Published {
  /** `eventGrid`, `eventHub`, or another output binding's type. */
  broker: string;
  /** The topic or hub. */
  target: string;
  /** As the broker's client or binding would have got it, with its trace context. */
  event: unknown;
}

export interface CallResult {
  /** What the function threw, if it did. */
  error: unknown;
  published: Published[];
  /** Every row of the call and of its background work, after initializers and processors. */
  rows: Row[];
  /** The tree of one trace. Default: the invocation's own. */
  trace(traceId?: string): TraceTree;
}

export interface TestHubEvent {
  body: unknown;
  properties?: Record<string, unknown>;
  partitionKey?: string;
}

export interface TestApp {
  /** Routes a request as the host would. `json` is a body with its content type. A stream is read to its end. */
  request(
    path: string,
    init?: RequestInit & CallOptions & { json?: unknown },
  ): Promise<CallResult & { response: Response }>;
  eventGrid(name: string, event: object, options?: CallOptions): Promise<CallResult>;
  eventHub(name: string, events: readonly TestHubEvent[], options?: CallOptions): Promise<CallResult>;
  /** Any other trigger. A timer needs no input. */
  invoke(name: string, input?: unknown, options?: CallOptions): Promise<CallResult>;
}

const calls = new Map<string | undefined, CallOptions & Pick<CallResult, 'published' | 'rows'>>();
let started = false;

const sink: RowSink = {
  add: (row) => calls.get(row.properties[PROPERTY.invocationId])?.rows.push(row),
  flush: () => Promise.resolve(),
};

function prepare(operation: OpenOperation): void {
  const { user, services = [] } = calls.get(operation.invocation?.invocationId) ?? {};
  operation.set(REPLACED, new Map(services.map(({ service, instance }) => [service, instance])));
  if (user) signIn(operation, { roles: [], scheme: 'test', ...user });
}

function installHooks(): void {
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

async function call(
  metadata: FunctionMetadata,
  input: TriggerInput,
  options: CallOptions = {},
): Promise<[CallResult, InvocationResponse | undefined]> {
  const id = randomUUID();
  const rows: Row[] = [];
  const published: Published[] = [];
  calls.set(id, { ...options, rows, published });
  let error: unknown;
  const response = await worker
    .invoke(metadata.name, toRequest(metadata, id, input))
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

function find(name: string, trigger?: string): FunctionMetadata {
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

const testApp: TestApp = {
  async request(path, { json, user, services, ...init } = {}) {
    const hasJson = json !== undefined;
    const request = new Request(new URL(path, 'http://localhost'), {
      method: hasJson || init.body ? 'POST' : 'GET',
      ...(hasJson && { body: Buffer.from(JSON.stringify(json)) }),
      ...init,
    });
    if (hasJson && !request.headers.has('content-type')) request.headers.set('content-type', 'application/json');
    const route = createRouter(worker.functions(), state.config.host.routePrefix)(
      request.method,
      new URL(request.url).pathname,
    );
    if (!route) throw new Error(`No function answers ${request.method} ${path}.`);
    const input = httpInput(
      request.method,
      request.url,
      Object.fromEntries(request.headers),
      route.params,
      new Uint8Array(await request.arrayBuffer()),
    );
    const [result, answer] = await call(route.metadata, input, { user, services });
    const { body, ...head } = answer ? httpAnswer(route.metadata, answer) : { status: 500, body: undefined };
    return { ...result, response: new Response(body && Buffer.from(body), head) };
  },
  async eventGrid(name, event, options) {
    const metadata = find(name, 'eventGrid');
    return (await call(metadata, eventGridInput(metadata, [JSON.stringify(event)]), options))[0];
  },
  async eventHub(name, events, options) {
    const metadata = find(name, 'eventHub');
    if (events.length !== 1 && !takesBatches(metadata))
      throw new Error(`"${name}" takes one event at a time, as its cardinality is not "many".`);
    const queued = events.map(({ body, properties = {}, partitionKey }, sequenceNumber) => ({
      body: bytesOf(body),
      properties,
      partitionKey,
      sequenceNumber,
      enqueuedAt: Date.now(),
    }));
    return (
      await call(metadata, eventHubInput(metadata, queued, { hub: 'test', partition: '0', group: '$Default' }), options)
    )[0];
  },
  async invoke(name, input, options) {
    const metadata = find(name);
    const given = {
      data: input instanceof Uint8Array ? { bytes: input } : { json: JSON.stringify(input ?? null) },
      triggerMetadata: {},
    };
    return (
      await call(metadata, input === undefined && hasTrigger(metadata, 'timer') ? timerInput(null) : given, options)
    )[0];
  },
};

/**
 * Loads an app in this process, with no port, broker or ingestion. A process holds one app.
 * @param load imports the app's entry files, which nothing may have imported before
 * @param settings put into `process.env` first
 * @example const shop = await startTestApp(() => import('../src/index.js'));
 */
export async function startTestApp(
  load: () => unknown,
  settings: Readonly<Record<string, string>> = {},
): Promise<TestApp> {
  if (state.started && state.sink !== sink)
    throw new Error('The app was loaded before startTestApp(). Import it in the function that you pass.');
  Object.assign(process.env, settings);
  installHooks();
  await load();
  if (worker.functions().length === 0)
    throw new Error('No function was registered. Under Jest, mock "@azure/functions-core" with functionsCore.');
  // Streaming needs a port.
  app.setup({ enableHttpStream: false });
  if (!started) await worker.startApp(process.cwd());
  started = true;
  return testApp;
}
