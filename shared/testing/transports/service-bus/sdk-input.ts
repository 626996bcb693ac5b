// The input that `@azure/functions-extensions-servicebus` makes for a trigger with `sdkBinding: true`. Its own actions need
// Microsoft's host to talk to.
import { toLong } from '../../host-protocol/typed-data';
import type { BusMessage } from './host-input';

/** One call of a handler's `actions`. */
export interface BusAction {
  action: 'complete' | 'abandon' | 'deadletter' | 'defer' | 'renew';
  lockToken: string;
  properties?: Record<string, unknown>;
  reason?: string;
  description?: string;
}

export function sdkInput(locked: readonly BusMessage[], act: (action: BusAction) => unknown): object {
  const named =
    (action: BusAction['action']) =>
    async ({ lockToken = '' }, properties?: BusAction['properties'], reason?: string, description?: string) =>
      void (await act({ action, lockToken, properties, reason, description }));
  const accept = (): Promise<void> => Promise.resolve();
  return {
    messages: locked.map(({ body, enqueuedAt, expiresAt, sequenceNumber, ...rest }) => ({
      ...rest,
      body: Buffer.from(body),
      enqueuedTimeUtc: new Date(enqueuedAt),
      expiresAtUtc: expiresAt && new Date(expiresAt),
      sequenceNumber: {
        ...toLong(sequenceNumber),
        toNumber: () => sequenceNumber,
        toString: () => `${sequenceNumber}`,
      },
      state: 'active',
    })),
    actions: {
      complete: named('complete'),
      abandon: named('abandon'),
      deadletter: named('deadletter'),
      defer: named('defer'),
      renewMessageLock: named('renew'),
      setSessionState: accept,
      releaseSession: accept,
      renewSessionLock: () => Promise.resolve(new Date(Date.now() + 60_000)),
    },
  };
}
