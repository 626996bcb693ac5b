// Messages that were sent more than once: after a failure, or by a sender who could not know that the first had left.
import { groupBy, keyOf } from '../collections';
import { contradict, keysText } from '../read/keys';
import { hasLeft, standing, startOf, type Message } from './graph';

const LOOK = 16;

const kindOf = ({ send: { envelope, call, row } }: Message): string =>
  keyOf(envelope.system, envelope.destination, call ? row.url : undefined, envelope.type);

/** An id says that two are one message. Without one, they must be alike, and for one order or of one task. */
function marksOf(message: Message): unknown[] {
  const { send, cause } = message;
  const [kind, { source, id }] = [kindOf(message), send.envelope];
  return [
    id !== undefined && keyOf('id', kind, source, id),
    send.keys.length > 0 && keyOf('keys', kind, send.sender?.function, keysText(send.keys)),
    cause && standing(cause),
  ];
}

/** Whether a later message that left is the one that had failed. Two ids of one run are two messages. */
function makesGood(later: Message, failed: Message, mark: number): boolean {
  const [one, other] = [failed.send, later.send];
  if (other.time < one.end - 1 || contradict(one.keys, other.keys) || kindOf(later) !== kindOf(failed)) return false;
  if (mark === 0) return true;
  // Some brokers give a message its id only once it is sent.
  if (one.sender === other.sender) return one.envelope.id === undefined && !one.failure!.final;
  return mark === 1
    ? later.origin > one.sender!.start || standing(later.cause!) === standing(failed.cause!)
    : one.envelope.id === undefined;
}

function linkFailed(messages: readonly Message[]): void {
  const failed = messages.filter((one) => !hasLeft(one));
  const places = new Set(failed.map(({ send }) => send.envelope.place));
  const later = new Map<unknown, Message[]>(failed.flatMap(marksOf).flatMap((mark) => (mark ? [[mark, []]] : [])));
  for (const message of messages.toReversed()) {
    if (!places.has(message.send.envelope.place)) continue;
    const marks = marksOf(message);
    if (hasLeft(message)) for (const mark of marks) later.get(mark)?.push(message);
    else
      for (const [index, mark] of marks.entries())
        message.successor ??= later
          .get(mark)
          ?.slice(-LOOK)
          .findLast((other) => (other.cause && message.cause ? makesGood(other, message, index) : index === 0));
  }
}

/** Of two with one id, the one that was taken stands for the other, unless that was sent afterwards or for later. */
function linkUntaken(messages: readonly Message[]): void {
  const untaken = messages.filter(
    (one) => one.effects.length === 0 && !one.send.failure && one.send.envelope.id !== undefined,
  );
  const ids = new Set(untaken.map(({ send }) => send.envelope.id));
  const sameId = messages.filter(({ send }) => !send.failure && ids.has(send.envelope.id));
  const groups = groupBy(sameId, (one) => marksOf(one)[0]);
  for (const message of untaken) {
    const { send } = message;
    const alike = groups
      .get(marksOf(message)[0])!
      .slice(-LOOK)
      .filter((one) => one !== message && !contradict(one.send.keys, send.keys));
    if (send.dueAt !== undefined) continue;
    message.successor =
      alike.find(({ effects }) => effects.some((task) => startOf(task) > send.time)) ??
      alike.findLast((one) => one.effects.length === 0 && one.send.time > send.time);
    message.repeats = send.envelope.broker.deduplicates && alike.some((one) => one.send.time < send.time);
  }
}

export function linkRepeats(messages: readonly Message[]): void {
  linkFailed(messages);
  linkUntaken(messages);
}
