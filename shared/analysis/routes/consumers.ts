// Who takes from where, and whether all of it: as apps declare, or as the other messages show.
import { countWhere, groupBy } from '../collections';
import { brokerOf, placeOf } from '../brokers';
import { hasLeft, messageOf, startOf, type Graph, type Message, type Task } from '../link/graph';
import type { Declaration } from '../read/facts';
import { anyonesShare, subscribersShare, tally, type Share, type Shift } from './shares';

export interface Consumer {
  app?: string;
  function: string;
  subscriber: string;
  subscription?: string;
  /** Some of its runs leave no rows. */
  sampled: boolean;
  /** Which of the business keys its rows have. Absent where it has not run. */
  keys?: readonly unknown[];
  /** When an app first declared it. */
  declaredAt?: number;
  tasks: Task[];
}

export interface Expectation {
  consumer: Consumer;
  share: Share;
  /** How many messages of the route it took, and the time of the first that it answers for. */
  took: number;
  from: number;
  /** Nothing shows that such a message is meant to be taken. */
  unwanted?: boolean;
}

export interface Route {
  /** Whether somebody takes each message, and who is known to read there. */
  anyone?: Expectation;
  /** Those who each get a copy. */
  subscribers: Expectation[];
  /** So many were sent with no consumer in sight that it is the rule: nobody listens, or an outsider does. */
  unread?: boolean;
}

const MANY = 20;

const takes = ({ last }: Task): boolean => last.letter !== 'read' && last.outcome !== 'skipped';

/** A message that was sent for later, again or for one subscriber says nothing of what is usual. */
const isOrdinary = (one: Message): boolean =>
  hasLeft(one) &&
  !one.successor &&
  !one.replay &&
  !one.repeats &&
  (one.effects.length > 0 || one.send.dueAt === undefined) &&
  (!one.send.lost || !!one.cause) &&
  !one.effects.some(({ last }) => last.outcome === 'skipped' && one.effects.length === 1);

export class Consumers {
  /** By place, and there by subscriber. */
  private readonly readers = new Map<string, Map<string, Consumer>>();
  private readonly messages: Map<string, Map<string | undefined, Message[]>>;
  private readonly routes = new Map<Message[] | undefined, Route>();
  private readonly backlogs = new Map<Consumer, { sentAt: number; busyAt: number }[]>();

  constructor(
    { tasks, messages }: Graph,
    declarations: readonly Declaration[],
    private readonly shift: Shift,
    private readonly isLossy: (app: string | undefined) => boolean,
  ) {
    for (const task of tasks) {
      const { app, function: name, envelope, kind, sampled, keys } = task.last;
      if (kind !== 'message' || !takes(task)) continue;
      // Whoever took a message reads where it was sent, whatever each side calls that place.
      const [own, sent] = [envelope?.system && envelope.place, messageOf(task)?.send.envelope.place];
      for (const place of own === sent ? [own] : [own, sent]) {
        const consumer = place ? this.reader(place, task.subscriber, name) : undefined;
        if (!consumer) continue;
        [consumer.app, consumer.function, consumer.subscription, consumer.keys] = [
          app,
          name,
          envelope?.subscription,
          keys,
        ];
        consumer.sampled ||= sampled;
        consumer.tasks.push(task);
      }
    }
    for (const { app, functions } of declarations)
      for (const { name, system, destination, subscription, consumerGroup = '$Default', since } of functions.values()) {
        const by = brokerOf(system).subscriber;
        const subscriber =
          by === 'function'
            ? `${app ?? ''}/${name}`
            : by === 'group'
              ? consumerGroup.toLowerCase()
              : (subscription?.toLowerCase() ?? '');
        const consumer = destination ? this.reader(placeOf(system, destination), subscriber, name) : undefined;
        if (consumer)
          Object.assign(consumer, { declaredAt: since }, consumer.tasks.length === 0 && { app, subscription });
      }
    const places = groupBy(messages, ({ send }) => send.envelope.place);
    this.messages = new Map(
      [...places].map(([place, some]) => [place, groupBy(some, ({ send }) => send.envelope.type)]),
    );
  }

  private reader(place: string, subscriber: string, name: string): Consumer {
    const readers = this.readers.get(place) ?? this.readers.set(place, new Map()).get(place)!;
    if (!readers.has(subscriber)) readers.set(subscriber, { function: name, subscriber, sampled: false, tasks: [] });
    return readers.get(subscriber)!;
  }

  /** A route is a place and a type of message, since filters most often go by the type. */
  routeOf({ send: { envelope } }: Message): Route {
    const all = this.messages.get(envelope.place)!.get(envelope.type)!;
    if (!this.routes.has(all)) this.routes.set(all, this.learn(all));
    return this.routes.get(all)!;
  }

  private learn(all: readonly Message[]): Route {
    const { place, broker } = all[0]!.send.envelope;
    const messages = all.filter(isOrdinary);
    const consumers = [...(this.readers.get(place)?.values() ?? [])];
    const subscribers = consumers.map((consumer): Expectation => {
      const isOwn = ({ subscriber }: Task): boolean => subscriber === consumer.subscriber;
      const counts = tally(messages, this.shift, ({ effects }) => effects.some(isOwn));
      const { share, from } = subscribersShare(counts, this.isLossy(consumer.app), consumer.declaredAt);
      return { consumer, share: broker.filters || counts.took === 0 ? share : 'all', took: counts.took, from };
    });
    subscribers.sort((a, b) => b.took - a.took || a.consumer.subscriber.localeCompare(b.consumer.subscriber));
    const consumer = subscribers[0]?.consumer;
    if (!consumer) return { subscribers, unread: tally(messages, this.shift, () => true).took >= MANY };

    const counts = tally(messages, this.shift, ({ effects }) => effects.length > 0);
    // What was taken with no row of its sending still shows that such messages are wanted.
    counts.took ||= consumer.tasks.filter(({ cause }) => !cause).length + all.filter(({ send }) => send.lost).length;
    const isQueue = consumers.every(({ subscriber }) => subscriber === '');
    // Where nothing at all is taken, the readers are down, whatever their filters.
    const mayFilter = broker.filters === true && !isQueue;
    const idle = broker.store ? 0 : consumers.filter(({ tasks }) => tasks.length === 0).length;
    const learnt = mayFilter && idle < consumers.length ? anyonesShare(counts, this.isLossy(consumer.app)) : 'all';
    // What nobody took may all have been for the one that never runs.
    const share = learnt === 'some' && idle > 0 ? 'likely' : learnt;
    const unwanted = mayFilter && idle === 0 && (share === 'some' || counts.took === 0);
    return {
      anyone: { consumer, share, took: counts.took, from: -Infinity, unwanted },
      subscribers: isQueue ? [] : subscribers,
    };
  }

  /** When a consumer last began on a message that was sent before some time. While it does, later ones wait their turn. */
  busyAt(consumer: Consumer, { send }: Message): number {
    const { stream } = send.envelope.broker;
    if (!this.backlogs.has(consumer)) {
      let busyAt = 0;
      const waits = consumer.tasks.map((task) => ({
        sentAt: task.runs[0]!.enqueuedAt ?? messageOf(task)?.send.time ?? startOf(task),
        // A message that is tried again holds others up only in a stream.
        time: stream ? task.last.start : startOf(task),
      }));
      waits.sort((a, b) => a.sentAt - b.sentAt);
      this.backlogs.set(
        consumer,
        waits.map(({ sentAt, time }) => ({ sentAt, busyAt: (busyAt = Math.max(busyAt, time)) })),
      );
    }
    const backlog = this.backlogs.get(consumer)!;
    return backlog[countWhere(backlog, ({ sentAt }) => sentAt <= send.time) - 1]?.busyAt ?? 0;
  }

  /** The declared functions that never ran, though messages were sent to where they read. */
  idle(): { consumer: Consumer; destination?: string; sent: number }[] {
    return [...this.readers].flatMap(([place, readers]) => {
      const idle = [...readers.values()].filter(({ tasks }) => tasks.length === 0);
      const sent = idle.length > 0 ? [...(this.messages.get(place)?.values() ?? [])].flat().filter(hasLeft) : [];
      const count = sent.reduce((sum, one) => sum + this.shift(one).length, 0);
      return count > 0
        ? idle.map((consumer) => ({ consumer, destination: sent[0]!.send.envelope.destination, sent: count }))
        : [];
    });
  }
}
