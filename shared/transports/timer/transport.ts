import type { RemoteContext } from '../../core/contracts';
import type { Transport } from '../../core/transport';
import { triesByPolicy } from '../../core/tries';

/** The trace of each function's last first try. A timer never runs twice at once, and is tried again in the same process. */
const firstTries = new Map<string, RemoteContext>();

/** Nothing carries a trace to a timer, so each run starts one. */
export const timer: Transport = {
  triggers: ['timertrigger'],
  declare: () => ({ system: 'timer' }),
  receive(invocation) {
    const tries = triesByPolicy(invocation);
    const again = (tries.attempt ?? 1) > 1;
    const first = again ? firstTries.get(invocation.functionName) : undefined;
    return {
      remote: first && { ...first },
      begin(operation) {
        operation.setTries(tries);
        const { id, state } = operation.span.anchor.trace;
        if (!first) firstTries.set(invocation.functionName, { traceId: id, traceState: state });
      },
    };
  },
};
