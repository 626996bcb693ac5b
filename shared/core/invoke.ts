import type { FunctionHandler, InvocationContext } from '@azure/functions';
import { runMiddleware } from './middleware';
import type { OpenOperation } from './operation';
import { guard } from './report';
import { state } from './state';
import { DELIVERY } from '../messaging/delivery';
import { finishResponse, watchConnection } from '../transports/http/response';
import { traceOutputs } from '../messaging/outputs';
import { startInvocation } from './start';

const RUNNING = Symbol.for('tracehop.invocation');

/** What the log methods of an invocation's context need to know. */
export interface Running {
  operation: OpenOperation;
  /** The handler has returned, so the worker would warn about any more logging. */
  returned: boolean;
}

type Tagged = InvocationContext & { [RUNNING]?: Running };

export const runningOf = (context: InvocationContext): Running | undefined => (context as Tagged)[RUNNING];

/** The one wrapper that every trigger shares. */
export function traceHandler(handler: FunctionHandler, context: InvocationContext): FunctionHandler {
  return (input: unknown, given: InvocationContext) => {
    const operation = guard('starting an operation', () => startInvocation(context, input));
    if (!operation) return handler(input, given) as unknown;
    const running = ((context as Tagged)[RUNNING] = { operation, returned: false });
    return operation.run(() => invoke(running, () => handler(input, given) as unknown));
  };
}

async function invoke(running: Running, handler: () => unknown): Promise<unknown> {
  const { operation } = running;
  const http = operation.trigger === 'http';
  let failure: { error: unknown } | undefined;
  try {
    if (http) watchConnection(operation);
    let result = await runMiddleware(state.config.middleware, operation, handler);
    if (state.config.outputBindings)
      result = guard('tracing output bindings', () => traceOutputs(operation.invocation!, result)) ?? result;
    if (http) result = finishResponse(operation, result);
    return result instanceof Promise ? await result : result;
  } catch (error) {
    failure = { error };
    operation.fail(error);
    throw error;
  } finally {
    operation.get(DELIVERY)?.finish(failure);
    // A response ends its own operation, perhaps long after this.
    const closing = http ? failure && operation.end({ status: 500 }) : operation.end();
    if (closing) await closing;
    if (state.config.waitForDelivery) await state.sink?.flush();
    running.returned = true;
  }
}
