import { ownKey } from '../../core/items';
import { OpenOperation } from '../../core/operation';
import { pin } from '../../core/pipeline';
import { PROPERTY } from '../../rows/schema';
import type { Inbound } from '../../core/transport';
import { describeArrival, handleName, type Arrival, type ReceivedEvent } from './received';

export const DELIVERY = ownKey<Delivery | undefined>('delivery');

/**
 * What a transport's `receive` gives for the messages of an invocation.
 * @param unseen those of a batch that the handler does not get
 */
export function receiveMessages(arrivals: readonly Arrival[], batch: boolean, unseen?: readonly Arrival[]): Inbound {
  const lone = batch ? undefined : arrivals[0];
  return {
    name: lone && handleName(lone.event),
    remote: lone?.remote ?? {},
    // The keys of a batch are on its messages' rows.
    payload: lone?.event.body ?? null,
    begin(operation) {
      const delivery = new Delivery(operation, arrivals, batch, unseen);
      // The outputs, which come last, are those of a batch's only message.
      if (arrivals.length === 1) delivery.lingers = () => true;
    },
    settle: (operation, failure) => operation.get(DELIVERY)?.finish(failure),
  };
}

/** The events of one invocation, each with an operation in its own trace. A lone event shares the invocation's. */
export class Delivery {
  /** Set by a handler that runs each event in its operation. Otherwise each event's row spans the invocation. */
  claimed = false;
  /** Whether the row of the message at an index waits for the end of the invocation, though its turn is over. */
  lingers: ((index: number) => boolean) | undefined;
  private readonly operations: (OpenOperation | undefined)[] = [];

  constructor(
    private readonly invocation: OpenOperation,
    private readonly arrivals: readonly Arrival[],
    readonly batch: boolean,
    unseen: readonly Arrival[] = [],
  ) {
    invocation.set(DELIVERY, this);
    const first = arrivals[0] ?? unseen[0];
    if (!first) return;
    if (!batch) {
      describeArrival(invocation, first);
      return;
    }
    invocation.span
      .setAttribute(PROPERTY.system, first.system.name)
      .setAttribute(PROPERTY.batchSize, arrivals.length + unseen.length);
    invocation.annotate(PROPERTY.destination, first.event.destination);
    invocation.traces = arrivals.flatMap(({ remote }) => remote.traceId ?? []);
    invocation.onSlow = () => this.openUnclaimed();
  }

  get events(): ReceivedEvent[] {
    return this.arrivals.map(({ event }) => event);
  }

  operationFor(index: number): OpenOperation {
    if (!this.batch) return this.invocation;
    let operation = this.operations[index];
    if (!operation) {
      operation = this.operations[index] = this.open(this.arrivals[index]!);
      if (this.lingers) operation.lingers = this.lingers.bind(this, index);
    }
    return operation;
  }

  /** The operation of a batch's only message. What the invocation sends is sent for it, with what the handler has set. */
  get sole(): OpenOperation | undefined {
    if (!this.batch || !this.lingers || this.arrivals.length !== 1) return undefined;
    const operation = this.operationFor(0);
    Object.assign(operation.properties, this.invocation.properties);
    Object.assign(operation.actor, { ...this.invocation.actor, ...operation.actor });
    return operation;
  }

  /** Ends the operations of the events that no handler ran one by one, as the invocation ended. */
  finish(failure: { error: unknown } | undefined): void {
    if (!this.batch) return;
    this.openUnclaimed();
    for (const [index, operation] of this.operations.entries()) {
      if (!operation || operation.ended) continue;
      if (failure && !(this.claimed && operation.failed)) operation.fail(failure.error);
      operation.returned = !failure;
      this.end(index);
    }
    // `@azure/functions` keeps an invocation's context until a major collection, and would keep every message with it.
    this.invocation.set(DELIVERY, undefined);
    this.invocation.onSlow = undefined;
  }

  /** Ends a message's operation for good. */
  end(index: number): void {
    const operation = this.operationFor(index);
    operation.lingers = undefined;
    void operation.end();
  }

  private openUnclaimed(): void {
    if (!this.claimed) this.arrivals.forEach((_arrival, index) => this.operationFor(index));
  }

  /** Begins the operation of a message of the batch. */
  open(arrival: Arrival): OpenOperation {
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
