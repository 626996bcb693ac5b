// In the app's process: gives a Service Bus function with `sdkBinding: true` its messages, and actions that ask the host.
import { functionsCore, sdkInput, type BusAction, type BusMessage } from '../../shared/internal/worker';
import type { FromWorker } from './messages';

interface HookContext {
  invocationContext: { invocationId: string };
  inputs: unknown[];
}

export class WorkerActions {
  /** By invocation, until its handler is called. */
  readonly locked = new Map<string, readonly BusMessage[]>();
  private readonly waiting = new Map<number, (refusal?: string) => void>();
  private calls = 0;

  /** Make it before the app's files load, so that the app's own hooks see this input. */
  constructor(private readonly send: (message: FromWorker) => void) {
    const core = functionsCore as { registerHook(name: string, hook: (context: HookContext) => void): unknown };
    core.registerHook('preInvocation', ({ invocationContext: { invocationId }, inputs }) => {
      const messages = this.locked.get(invocationId);
      this.locked.delete(invocationId);
      if (messages) inputs[0] = sdkInput(messages, (action) => this.ask(invocationId, action));
    });
  }

  answer(call: number, refusal?: string): void {
    this.waiting.get(call)?.(refusal);
    this.waiting.delete(call);
  }

  private ask(invocationId: string, action: BusAction): Promise<void> {
    return new Promise((resolve, reject) => {
      const call = this.calls++;
      this.waiting.set(call, (refusal) => (refusal === undefined ? resolve() : reject(new Error(refusal))));
      this.send({ invocationId, call, action });
    });
  }
}
