// What was sent after a message that could not be, where no id says whether it is the same message.
import { PROPERTY } from '../rows/schema';
import { keyOf } from './collections';
import type { Run, Send } from './model';
import { destinationOf, endOf, typeOf } from './rows';
import { wasSent } from './sends';

const ANY = '';
/** Only its address tells which topic a call of the Event Grid SDK was for. */
const kindOf = ({ row, system }: Send): string =>
  keyOf(destinationOf(row), system === 'eventgrid' ? row.url : undefined, typeOf(row));
const orderOf = (send: Send): string => keyOf(send.node.owner?.function, kindOf(send), ...send.keys.flat());

/** The broker would refuse the same message again, so one that it took later was another. */
const wasRefused = ({ row }: Send): boolean =>
  /^4(?:00|13)$/.test(row.resultCode ?? '') ||
  /too ?large|\blimit\b.{0,20} bytes/i.test(row.properties[PROPERTY.errorMessage] ?? '');

export class Successors {
  /** When each piece of work last sent each kind of message. */
  private readonly byWork = new Map<readonly Run[] | undefined, Map<string, number>>();
  private readonly byOrder = new Map<string, number>();

  /** @param sends in order of time */
  constructor(sends: readonly Send[]) {
    for (const send of sends.filter(wasSent)) {
      const [work, { time }] = [send.node.owner?.tries, send.row];
      const kinds = this.byWork.get(work) ?? new Map<string, number>();
      this.byWork.set(work, kinds.set(kindOf(send), time).set(ANY, time));
      if (send.keys.length > 0) this.byOrder.set(orderOf(send), time);
    }
  }

  private sentLater({ row, node }: Send, kind: string, from = endOf(row) - 1): boolean {
    return (this.byWork.get(node.owner?.tries)?.get(kind) ?? 0) >= from;
  }

  /** Whether its run, or a later try of that, sent a message of its type to its destination. */
  private sentAlike(send: Send): boolean {
    return this.sentLater(send, kindOf(send));
  }

  /** Whether that may have been the message itself. */
  sentAgain(send: Send): boolean {
    return this.sentAlike(send) && !wasRefused(send);
  }

  /** Whether a later try of its run sent messages, and none like it. */
  sentOthersOnly(send: Send): boolean {
    return this.sentLater(send, ANY, send.node.owner!.end) && !this.sentAlike(send);
  }

  /** Whether any later run of its function sent one like it with the same business keys. */
  sentForItsKeys(send: Send): boolean {
    return (this.byOrder.get(orderOf(send)) ?? 0) > send.row.time;
  }
}
