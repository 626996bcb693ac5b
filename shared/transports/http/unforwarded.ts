// The host cannot proxy a request with a header outside ASCII. The library would wait for it until the function's timeout,
// which restarts the worker. A failed invocation lets the host answer.
import { state } from '../../core/state';
import { connectionOf } from './connections';
import { answerWith } from './unanswered';

const DOUBTFUL_MS = 1000;
/** A body can hide such a header, so every wait has a limit. It is long, as a busy worker is slow to take connections. */
const PLAIN_MS = 60_000;

export interface InvocationModel {
  getArguments: () => Promise<unknown>;
}

/** @param doubtful the request is known to have such a header */
export function limitWait(invocation: InvocationModel, request: { invocationId: string }, doubtful: boolean): void {
  if (connectionOf(request)) return;
  const { getArguments } = invocation;
  const ms = doubtful ? DOUBTFUL_MS : Math.min(PLAIN_MS, state.config.host.timeoutMs / 2);
  invocation.getArguments = () =>
    new Promise((resolve, reject) => {
      const arriving = getArguments.call(invocation);
      const timer = setTimeout(() => {
        reject(new Error('The host did not forward the request. It cannot where a header is not ASCII.'));
        // Should it come after all, nothing else would answer it.
        arriving.then(() => answerWith(connectionOf(request)!, 503)).catch(() => undefined);
      }, ms);
      void arriving.then(resolve, reject).finally(() => clearTimeout(timer));
    });
}
