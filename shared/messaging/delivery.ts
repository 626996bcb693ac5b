import { itemKey, OpenOperation } from '../core/operation';
import { pin } from '../core/pipeline';
import { MESSAGING_SYSTEM } from './publish';
import { describeEvent, handleName, type Arrival, type ReceivedEvent } from './received';

export const DELIVERY = itemKey<Delivery>('delivery');

/** The events of one invocation, each with an operation in its own trace. A lone event shares the invocation's. */
export class Delivery {
  /** Set by a handler that runs each event in its operation. Otherwise each event's row spans the invocation. */
  claimed = false;
  private readonly operations: (OpenOperation | undefined)[] = [];

  constructor(
    private readonly invocation: OpenOperation,
    private readonly arrivals: readonly Arrival[],
    readonly batch: boolean,
  ) {
    invocation.set(DELIVERY, this);
    const first = arrivals[0]?.event;
    if (!first) return;
    if (!batch) {
      describeEvent(invocation.span, first);
      return;
    }
    invocation.span.setAttributes({
      'messaging.system': MESSAGING_SYSTEM[first.broker],
      'messaging.batch.message_count': arrivals.length,
    });
    invocation.onSlow = () => this.openUnclaimed();
  }

  get events(): ReceivedEvent[] {
    return this.arrivals.map(({ event }) => event);
  }

  operationFor(index: number): OpenOperation {
    return this.batch ? (this.operations[index] ??= this.open(this.arrivals[index]!)) : this.invocation;
  }

  /** Ends the operations of the events that no handler ran one by one, as the invocation ended. */
  finish(failure: { error: unknown } | undefined): void {
    if (!this.batch) return;
    this.openUnclaimed();
    for (const operation of this.operations) {
      if (!operation || operation.ended) continue;
      if (failure) operation.fail(failure.error);
      void operation.end();
    }
  }

  private openUnclaimed(): void {
    if (!this.claimed) this.arrivals.forEach((_arrival, index) => this.operationFor(index));
  }

  private open({ event, remote }: Arrival): OpenOperation {
    const { invocation, deadline, span: batch } = this.invocation;
    const operation = new OpenOperation({
      name: handleName(event),
      trigger: event.broker,
      remote,
      invocation,
      input: event.body,
      deadline,
    });
    if (!this.claimed) operation.span.backdate(batch.row.time);
    describeEvent(operation.span, event);
    operation.annotate('faas.name', invocation?.functionName);
    operation.link(batch.reference);
    batch.link(operation.span.reference);
    pin(batch);
    return operation;
  }
}
