import type { InvocationContext, PreInvocationContext } from '@azure/functions';
import { runMiddleware } from './middleware';
import type { OpenOperation } from './operation';
import { traceOutputs } from './outputs';
import { guard } from './report';
import { startInvocation } from './start';
import { state } from './state';
import type { Inbound, OutputTracer, Transport } from './transport';

const RUNNING = Symbol.for('tracehop.invocation');

/** What the log methods of an invocation's context need to know. */
export interface Running {
  operation: OpenOperation;
  /** The handler has returned, so the worker would warn about any more logging. */
  returned: boolean;
}

type Tagged = InvocationContext & { [RUNNING]?: Running };

export const runningOf = (context: InvocationContext): Running | undefined => (context as Tagged)[RUNNING];

/** For a trigger that no transport claims: a plain operation, named after its function. */
const PLAIN: Transport = { triggers: [], receive: () => ({}) };

/** An invocation as the pre-invocation hook finds it. */
interface Arrival {
  context: InvocationContext;
  handler: (...args: unknown[]) => unknown;
  delivered: unknown;
  transport: Transport;
  tracers: ReadonlyMap<string, OutputTracer>;
}

/** The one wrapper that every trigger shares, as a pre-invocation hook. */
export function invocationHook(
  transports: readonly Transport[],
): (hook: PreInvocationContext) => Promise<void> | undefined {
  const byTrigger = new Map(transports.flatMap((transport) => transport.triggers.map((type) => [type, transport])));
  const tracers = new Map(transports.flatMap(({ outputs = {} }) => Object.entries(outputs)));

  return (hook) => {
    const { invocationContext: context } = hook;
    const handler = hook.functionHandler as Arrival['handler'];
    const transport = byTrigger.get(context.options.trigger.type.toLowerCase()) ?? PLAIN;
    const delivered: unknown = hook.inputs[0];
    hook.functionHandler = trace.bind(undefined, { context, handler, delivered, transport, tracers });
    // Not guarded: a request whose headers could not be put right must not be served.
    return transport.repair?.(context, delivered);
  };
}

function trace(arrival: Arrival, ...args: unknown[]): unknown {
  const { context, handler, tracers } = arrival;
  const started = guard('starting an operation', start, arrival, args);
  if (!started) return handler(...args);
  const { inbound, operation } = started;
  const running = ((context as Tagged)[RUNNING] = { operation, returned: false });
  return operation.run(invoke, running, inbound, tracers, handler.bind(undefined, ...args));
}

function start(
  { context, delivered, transport }: Arrival,
  args: unknown[],
): { inbound: Inbound; operation: OpenOperation } {
  // Another hook may have added inputs, or replaced the trigger's.
  const at = Math.max(0, args.indexOf(delivered));
  const inbound = transport.receive(context, args[at]);
  if ('input' in inbound) args[at] = inbound.input;
  return { inbound, operation: startInvocation(transport, inbound, context, args[at]) };
}

async function invoke(
  running: Running,
  inbound: Inbound,
  tracers: ReadonlyMap<string, OutputTracer>,
  handler: () => unknown,
): Promise<unknown> {
  const { operation } = running;
  let failure: { error: unknown } | undefined;
  guard('describing an operation', () => inbound.begin?.(operation));
  try {
    if (inbound.admit && !(await inbound.admit(operation))) return undefined;
    const work = inbound.around?.bind(inbound, operation, handler) ?? handler;
    let result = await runMiddleware(state.config.middleware, operation, work);
    operation.returned = true;
    if (state.config.outputBindings) result = traceOutputs(tracers, operation.invocation!, result);
    if (inbound.respond) result = inbound.respond(operation, result);
    return result instanceof Promise ? await result : result;
  } catch (error) {
    failure = { error };
    operation.returned = false;
    operation.fail(error);
    throw error;
  } finally {
    if (inbound.settle) guard('ending an operation', () => inbound.settle?.(operation, failure));
    // A response ends its own operation, perhaps long after this.
    const closing = inbound.respond && !failure ? undefined : operation.end();
    if (closing) await closing;
    if (state.config.waitForDelivery) await state.sink?.flush();
    running.returned = true;
  }
}
