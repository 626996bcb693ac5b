import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { FunctionMetadata, RetryOptions } from '../../shared/internal/host';
import { AppGone } from './app-process';
import type { Host, Input } from './host';
import { exceptionsOf } from './host-rows';

function waitMs(
  { retryStrategy, delayInterval, minimumInterval, maximumInterval }: RetryOptions,
  retryCount: number,
): number {
  if (retryStrategy === 'fixedDelay') return (delayInterval?.seconds ?? 0) * 1000;
  return Math.min((minimumInterval?.seconds ?? 1) * 2 ** retryCount, maximumInterval?.seconds ?? Infinity) * 1000;
}

/** Runs a function until it succeeds or its retry policy is spent, and resolves either way. Rejects if the app has gone. */
export async function invokeWithRetries(host: Host, metadata: FunctionMetadata, input: Input): Promise<void> {
  const policy = metadata.retryOptions;
  // The host gives every try the same one.
  const invocationId = randomUUID();
  let exception: { message: string } | undefined;
  for (let retryCount = 0; ; retryCount++) {
    const app = await host.app();
    try {
      return void (await host.invoke(app, metadata, input, {
        invocationId,
        retryContext: policy && { retryCount, maxRetryCount: policy.maxRetryCount, exception },
      }));
    } catch (error) {
      if (error instanceof AppGone) throw error;
      if (!policy || retryCount === policy.maxRetryCount) return;
      const chain = exceptionsOf(error as Error, metadata.name).map(({ type, message }) => `${type} : ${message}`);
      exception = { message: chain.join(' ---> ') };
      await sleep(waitMs(policy, retryCount), undefined, { ref: false });
    }
  }
}
