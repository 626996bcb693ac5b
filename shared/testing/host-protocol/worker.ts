// Stands in for Azure's Node worker: it serves `@azure/functions-core`, and runs hooks and handlers in the order of
// Azure/azure-functions-nodejs-worker (`src/setupCoreModule.ts`, `src/eventHandlers/InvocationHandler.ts`).
import Module from 'node:module';
import { Server } from 'node:net';
import type {
  FunctionMetadata,
  InvocationRequest,
  InvocationResponse,
  LogLine,
} from '../../transports/common/host-rpc';

type Callback = (...args: unknown[]) => unknown;
type Hook = (context: object) => unknown;

interface ProgrammingModel {
  getInvocationModel(context: object): {
    getArguments(): Promise<{ context: unknown; inputs: unknown[] }>;
    invokeFunction(context: unknown, inputs: unknown[], callback: Callback): Promise<unknown>;
    getResponse(context: unknown, result: unknown): Promise<InvocationResponse>;
  };
  getCapabilities?(defaults: Record<string, string>): Promise<Record<string, string>>;
}

class Disposable {
  static from(...all: { dispose(): unknown }[]): Disposable {
    return new Disposable(() => all.forEach((one) => one.dispose()));
  }
  constructor(readonly dispose: () => unknown) {}
}

const hooks = new Map<string, Hook[]>(
  ['appStart', 'appTerminate', 'preInvocation', 'postInvocation', 'log'].map((name) => [name, []]),
);
const registered = new Map<string, { metadata: FunctionMetadata; callback: Callback }>();
const appHookData = {};
let model: ProgrammingModel | undefined;
let output: (line: LogLine) => void = () => undefined;
let installed = false;
let locked = false;

function log(line: LogLine, invocationContext?: unknown): void {
  const context = { ...line, hookData: {}, appHookData, invocationContext };
  for (const hook of hooks.get('log')!) hook(context);
  output({ ...line, level: context.level, message: context.message });
}

async function runHooks(name: string, context: object): Promise<void> {
  for (const hook of hooks.get(name)!) await hook(context);
}

/** What `require('@azure/functions-core')` gives. A test runner with a module loader of its own must be told to give it. */
export const functionsCore: object = {
  version: '3.10.0',
  hostVersion: '4.1036.0',
  Disposable,
  registerHook(name: string, hook: Hook) {
    const list = hooks.get(name);
    if (!list)
      throw Object.assign(new RangeError(`Unrecognized hook "${name}"`), { isAzureFunctionsSystemError: true });
    list.push(hook);
    return new Disposable(() => list.includes(hook) && list.splice(list.indexOf(hook), 1));
  },
  setProgrammingModel: (given: ProgrammingModel) => void (model = given),
  getProgrammingModel: () => model,
  log: (level: string, category: LogLine['category'], message: string) => log({ level, category, message }),
  registerFunction(metadata: FunctionMetadata, callback: Callback) {
    if (locked) throw new Error('A function can only be registered during app startup.');
    if (registered.has(metadata.name)) throw new Error(`Two functions are named "${metadata.name}".`);
    registered.set(metadata.name, { metadata, callback });
    return new Disposable(() => registered.delete(metadata.name));
  },
};

/** Call before the app's files load. */
export function installWorker(onLog: (line: LogLine) => void): void {
  output = onLog;
  if (installed) return;
  installed = true;
  // eslint-disable-next-line @typescript-eslint/unbound-method -- the proxy passes `this` on
  Module.prototype.require = new Proxy(Module.prototype.require, {
    apply: (load, self, args: [string]): unknown =>
      args[0] === '@azure/functions-core' ? functionsCore : Reflect.apply(load, self, args),
  });
}

export const startApp = (functionAppDirectory: string): Promise<void> =>
  runHooks('appStart', { hookData: {}, appHookData, functionAppDirectory });

export const terminateApp = (): Promise<void> => runHooks('appTerminate', { hookData: {}, appHookData });

/** Ends start-up: no function can be registered after it. */
export function endStartUp(): Promise<Record<string, string>> {
  locked = true;
  return capabilities();
}

/**
 * With HTTP streaming on, this opens the library's own server, named in `HttpUri`. Left alone, that would listen on every
 * interface and keep the process alive.
 */
export async function capabilities(): Promise<Record<string, string>> {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- put back below
  const { listen } = Server.prototype;
  Server.prototype.listen = function (this: Server, ...args: unknown[]) {
    if (typeof args[0] !== 'function') return Reflect.apply(listen, this, args) as Server;
    return Reflect.apply(listen, this.unref(), [{ port: 0, host: '127.0.0.1', backlog: 4096 }, ...args]) as Server;
  };
  try {
    return (await model?.getCapabilities?.({})) ?? {};
  } finally {
    Server.prototype.listen = listen;
  }
}

export const functions = (): FunctionMetadata[] => [...registered.values()].map(({ metadata }) => metadata);

/** Runs one invocation. Rejects with what the handler or a hook threw. */
export async function invoke(name: string, request: InvocationRequest): Promise<InvocationResponse> {
  const { metadata, callback } = registered.get(name)!;
  const { invocationId } = request;
  const hook = { hookData: {}, appHookData, invocationContext: undefined as unknown, inputs: [] as unknown[] };
  const core = {
    invocationId,
    request,
    metadata,
    state: undefined as string | undefined,
    log: (level: string, category: LogLine['category'], message: string) =>
      log({ level, category, message, invocationId }, hook.invocationContext),
  };
  const invocation = model!.getInvocationModel(core);
  ({ context: hook.invocationContext, inputs: hook.inputs } = await invocation.getArguments());

  const before = { ...hook, functionCallback: callback };
  core.state = 'preInvocationHooks';
  await runHooks('preInvocation', before);

  const after = { ...hook, inputs: before.inputs, result: null as unknown, error: null as unknown };
  core.state = 'invocation';
  try {
    after.result = await invocation.invokeFunction(hook.invocationContext, before.inputs, before.functionCallback);
  } catch (error) {
    after.error = error instanceof Error ? error : new Error(typeof error === 'string' ? error : JSON.stringify(error));
  }
  core.state = 'postInvocationHooks';
  await runHooks('postInvocation', after);
  core.state = undefined;
  if (after.error instanceof Error) throw after.error;
  return invocation.getResponse(hook.invocationContext, after.result ?? null);
}
