// Shows on each message's row how it was settled. With `sdkBinding: true` a handler settles through `actions`, which is
// `ServiceBusMessageActions` of Azure/azure-functions-nodejs-extensions.
import type { OpenOperation } from '../../core/operation';
import { guard } from '../../core/report';
import { PROPERTY } from '../../rows/schema';
import { DELIVERY, type Delivery } from '../common/delivery';
import { toLabel } from '../common/message';
import { writeLog } from '../../telemetry/log';

/** OpenTelemetry's name for what each of the actions does. */
const DISPOSITIONS = new Map<unknown, string>([
  ['complete', 'complete'],
  ['abandon', 'abandon'],
  ['deadletter', 'dead_letter'],
  ['defer', 'defer'],
]);

function markFailed({ span }: OpenOperation, message: string): void {
  span.row.success = false;
  span.setAttribute(PROPERTY.errorMessage, message);
}

/** @param args what the action was called with: the message, properties to change, a reason and a description */
export function describeSettlement(operation: OpenOperation, disposition: string, args: unknown[] = []): void {
  const reason = [toLabel(args[2]), toLabel(args[3])].filter(Boolean).join(': ') || 'The handler gave no reason';
  if (operation.ended) {
    const text = `The message was settled after its row had been written: ${disposition}`;
    return writeLog(operation.span.inside, 'info', disposition === 'dead_letter' ? `${text} (${reason})` : text);
  }
  operation.annotate(PROPERTY.disposition, disposition);
  if (disposition === 'abandon') markFailed(operation, 'The handler abandoned the message');
  if (disposition === 'none' && !operation.failed)
    markFailed(operation, 'The handler did not settle the message, so its lock will expire');
  // Whatever the handler throws from here on, the message does not come again.
  if (disposition === 'complete' || disposition === 'defer') operation.setTries({ next: 'drop' });
  if (disposition !== 'dead_letter') return;
  markFailed(operation, reason);
  operation.annotate(PROPERTY.deadLetter, reason);
}

/** The settlements of one invocation. */
export class Settlements {
  /** The messages, by index, that the handler has settled or is settling. */
  private readonly settled = new Set<number>();
  private delivery: Delivery | undefined;

  /** @param manual the trigger or host.json has `autoCompleteMessages: false` */
  constructor(private readonly manual: boolean) {}

  begin(invocation: OpenOperation): void {
    const delivery = (this.delivery = invocation.get(DELIVERY));
    // The handler may settle a message after its turn, or never.
    if (delivery && this.manual) delivery.lingers ??= (index) => !this.settled.has(index);
  }

  /** Gives `actions` for the handler. Every invocation shares the extension's own object, so that is left as it is. */
  watch(actions: object, lockTokens: readonly unknown[]): object {
    return new Proxy(actions, {
      get: (target, name) => {
        const member: unknown = Reflect.get(target, name);
        const disposition = DISPOSITIONS.get(name);
        if (!disposition || typeof member !== 'function') return member;
        return async (...args: unknown[]) => {
          const index = lockTokens.indexOf((Object(args[0]) as { lockToken?: unknown }).lockToken);
          const act = (): unknown => member.apply(target, args);
          return index < 0 || this.settled.has(index) ? act() : this.record(index, disposition, args, act);
        };
      },
    });
  }

  /** Called as the handler ends, before the rows of its messages do. */
  finish(invocation: OpenOperation, failed: boolean): void {
    const { delivery, settled } = this;
    if (!delivery) return;
    const { length } = delivery.events;
    if (failed && delivery.batch && length - settled.size > 1) {
      const text = `Service Bus abandons all ${length - settled.size} unsettled messages of this batch, also any that were handled. Each uses up a delivery, so they can reach the dead-letter queue together.`;
      writeLog(invocation.span.inside, 'warn', text);
    }
    // The invocation's failure is not that of a message which the handler had settled by then.
    if (delivery.batch) for (const index of settled) delivery.end(index);
    if (failed || !this.manual) return;
    for (let index = 0; index < length; index++)
      if (!settled.has(index)) describeSettlement(delivery.operationFor(index), 'none');
  }

  private async record(index: number, disposition: string, args: unknown[], act: () => unknown): Promise<unknown> {
    this.settled.add(index);
    try {
      const result = await act();
      const { delivery } = this;
      if (delivery)
        guard('noting a settlement', () => describeSettlement(delivery.operationFor(index), disposition, args));
      return result;
    } catch (error) {
      this.settled.delete(index);
      throw error;
    }
  }
}
