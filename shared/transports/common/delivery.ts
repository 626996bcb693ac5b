import { ownKey } from '../../core/items';
import { OpenOperation } from '../../core/operation';
import { pin } from '../../core/pipeline';
import { PROPERTY } from '../../rows/schema';
import type { Inbound } from '../../core/transport';
import { describeArrival, handleName, type Arrival, type ReceivedEvent } from './received';

export const DELIVERY = ownKey<Delivery>('delivery');

/** What a transport's `receive` gives for the messages of an invocation. */
export function receiveMessages(arrivals: readonly Arrival[], batch: boolean): Inbound {
  const lone = batch ? undefined : arrivals[0];
  return {
    name: lone && handleName(lone.event),
    remote: lone?.remote ?? {},
    // The keys of a batch are on its messages' rows.
    payload: batch ? null : undefined,
    begin: (operation) => void new Delivery(operation, arrivals, batch),
    settle: (operation, failure) => operation.get(DELIVERY)?.finish(failure),
  };
}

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
    const [first] = arrivals;
    if (!first) return;
    if (!batch) {
      describeArrival(invocation, first);
      return;
    }
    invocation.span.setAttribute(PROPERTY.system, first.system.name).setAttribute(PROPERTY.batchSize, arrivals.length);
    invocation.annotate(PROPERTY.destination, first.event.destination);
    invocation.traces = arrivals.flatMap(({ remote }) => remote.traceId ?? []);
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

  private open(arrival: Arrival): OpenOperation {
    const { system, event, remote } = arrival;
    const { invocation, deadline, span: batch } = this.invocation;
    const operation = new OpenOperation({
      name: handleName(event),
      trigger: system.kind ?? 'other',
      remote,
      invocation,
      input: event.body,
      batch: this.invocation,
      deadline,
    });
    if (!this.claimed) operation.span.backdate(batch.row.time);
    describeArrival(operation, arrival);
    operation.annotate(PROPERTY.function, invocation?.functionName);
    operation.link(batch.reference);
    batch.link(operation.span.reference);
    pin(batch);
    return operation;
  }
}
