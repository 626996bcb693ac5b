// A send obliges each consumer that takes all, and a failed send obliges another.
import { PATIENCE_MS } from '../brokers';
import { hasLeft, sendsOf, standing, succeeded, type Message, type Task } from '../link/graph';
import type { Routes } from '../routes/index';
import type { Consumer, Expectation } from '../routes/consumers';
import { aboutMessage, type About, type Obligation, type Situation } from './obligation';

/** Whether a request that was repeated with success has left out what its first try could not send. */
function wasLeftOut({ send }: Message, first: Task, repeat: Task): boolean {
  if (!send.sender!.more.request) return false;
  const [sent, { place, type }] = [sendsOf(repeat).filter(hasLeft), send.envelope];
  const keptIds = sendsOf(first).some(
    ({ successor, send: one }) => one.envelope.id !== undefined && successor?.send.envelope.id === one.envelope.id,
  );
  const alike = sent.filter((one) => one.send.envelope.place === place && one.send.envelope.type === type);
  return keptIds || (sent.length > 0 && (alike.length === 0 || send.keys.length > 0));
}

function unsent(message: Message, owedBy: (task: Task) => Obligation | undefined): Obligation | undefined {
  const { send, cause } = message;
  const about: About = { ...aboutMessage(message), kind: 'publish-failed', detail: send.failure!.detail };
  const own: Obligation = { node: message, situation: 'failed for good', about };
  if (!cause || !send.sender || send.sender.outcome === 'succeeded') return own;
  // It shares the fate of the run that could not send it.
  const last = standing(cause);
  const fate = owedBy(last);
  if (fate)
    return {
      ...fate,
      node: message,
      echoOf: fate,
      about: { ...fate.about, eventId: about.eventId, eventSource: about.eventSource },
    };
  return succeeded(last) && wasLeftOut(message, cause, last) ? own : undefined;
}

/** Whether a consumer's rows, if there were any, could be told to be this message's. */
function canBeFollowed({ send, cause }: Message, consumer: Consumer | undefined): boolean {
  if (!send.bare || send.envelope.id !== undefined || send.envelope.broker.store) return true;
  const keys = send.keys.length > 0 || send.call ? send.keys : (cause?.last.keys ?? []);
  return keys.some((values, index) => values && (!consumer?.keys || consumer.keys[index]));
}

const SILENCE: Record<Expectation['share'], Situation> = {
  all: 'not taken',
  likely: 'perhaps not taken',
  some: 'perhaps not owed',
};

function untaken(message: Message, expected: Expectation | undefined, routes: Routes): Obligation {
  const { send, repeats } = message;
  const { consumer, share, took } = expected ?? {};
  const about: About = {
    ...aboutMessage(message),
    kind: consumer ? 'not-handled' : 'no-consumer',
    consumer: consumer?.function,
    consumerApp: consumer?.app,
    subscription: consumer?.subscription,
    others: took === undefined ? undefined : Math.round(took),
    dueAt: send.dueAt,
  };
  const from = Math.max(send.end, send.dueAt ?? 0);
  if (!canBeFollowed(message, consumer))
    return { node: message, situation: 'cannot be followed', due: send.dueAt, about: { ...about, kind: 'no-context' } };
  const due = Math.max(from, consumer ? routes.consumers.busyAt(consumer, message) : 0) + PATIENCE_MS;
  const lost = send.sampled || consumer?.sampled ? 'sampled' : routes.doubtAbout([], [consumer?.app], from, due);
  const situation = share ? SILENCE[share] : 'perhaps not taken';
  const untilArrival = !lost && (expected ? expected.unwanted : routes.consumers.routeOf(message).unread);
  return { node: message, situation, due, doubt: lost ?? (repeats ? 'duplicate' : undefined), untilArrival, about };
}

export function oweMessage(
  message: Message,
  routes: Routes,
  owedBy: (task: Task) => Obligation | undefined,
): Obligation[] {
  const { send, effects, successor, replay, cause } = message;
  if (successor) return [];
  if (!hasLeft(message)) return [unsent(message, owedBy) ?? []].flat();
  if (send.lost && !cause) {
    const about: About = { ...aboutMessage(message), function: effects[0]?.last.function, kind: 'rows-missing' };
    const isNews = effects.every(succeeded) && routes.lacksSender(message);
    return isNews ? [{ node: message, situation: 'row missing', due: send.end, doubt: 'sender', about }] : [];
  }
  const { anyone, subscribers } = routes.consumers.routeOf(message);
  if (effects.length === 0) {
    if (send.envelope.broker.store && (!anyone || anyone.share === 'some')) return [];
    return [untaken(message, anyone, routes)];
  }
  if (subscribers.length < 2 || replay || send.call) return [];
  // A dead letter that names no subscription may be anyone's.
  const isTaken = (subscriber: string): boolean =>
    effects.some((task) => task.subscriber === subscriber || (task.last.letter === 'read' && !task.endsOthers));
  return subscribers
    .filter(({ consumer, share, from }) => share !== 'some' && send.time >= from && !isTaken(consumer.subscriber))
    .map((expected) => untaken(message, expected, routes));
}
