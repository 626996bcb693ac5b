import type { InvocationContext } from '@azure/functions';
import type { OpenOperation } from '../../core/operation';
import type { Inbound } from '../../core/transport';
import { PROPERTY } from '../../rows/schema';
import { hostConfig } from '../common/binding-options';
import { DELIVERY, receiveMessages } from '../common/delivery';
import type { Arrival } from '../common/received';
import { serviceBusArrivals } from './arrivals';
import { autoCompletes } from './entity';
import { hideMarks, keepInMetadata, readInput, type Read } from './input';
import { removeMarks } from './resend-marks';
import { describeSettlement, Settlements } from './settlement';

const isForAnother = ({ attributes }: Arrival): boolean => attributes?.[PROPERTY.skipped] !== undefined;

/** Settles the copy of a dead letter that is for another subscription. Without an SDK binding only the host can. */
async function passOver(operation: OpenOperation, read: Read, index: number, manual: boolean): Promise<void> {
  if (read.complete) await read.complete(index);
  if (read.complete || manual) describeSettlement(operation, read.complete ? 'complete' : 'none');
}

export function receive(invocation: InvocationContext, given: unknown): Inbound {
  const manual = !autoCompletes(invocation.options.trigger, hostConfig());
  const settlements = new Settlements(manual);
  const read = readInput(invocation, given);
  const all = serviceBusArrivals(invocation, read.opened, read.metadata);
  for (const { event } of all) removeMarks(event.properties!);
  hideMarks(invocation);

  const skipped = all.flatMap((arrival, index) => (isForAnother(arrival) ? index : []));
  const kept = all.flatMap((arrival, index) => (isForAnother(arrival) ? [] : index));
  const at = (indexes: number[]): Arrival[] => indexes.map((index) => all[index]!);
  const inbound = read.batch ? receiveMessages(at(kept), true, at(skipped)) : receiveMessages(all, false);
  if (read.batch && skipped.length > 0) keepInMetadata(invocation, kept, all.length);

  async function admit(operation: OpenOperation): Promise<boolean> {
    if (!read.batch) await passOver(operation, read, 0, manual);
    else {
      const passing = skipped.map((index) => {
        const own = operation.get(DELIVERY)!.open(all[index]!);
        return own.complete(() => passOver(own, read, index, manual));
      });
      // One that could not be settled has a failed row, and comes again. It need not hold up the others.
      await Promise.allSettled(passing);
    }
    return kept.length > 0;
  }

  return {
    ...inbound,
    input: read.inputOf(kept, settlements),
    admit: skipped.length > 0 ? admit : undefined,
    begin(operation) {
      inbound.begin?.(operation);
      if (kept.length > 0) settlements.begin(operation);
    },
    settle(operation, failure) {
      settlements.finish(operation, failure !== undefined);
      inbound.settle?.(operation, failure);
    },
  };
}
