// Who takes from where, and whether all of it: as apps declare, or as the other messages show.
import { append, countWhere, groupBy, keyOf } from '../collections';
import { brokerOf } from '../brokers';
import { hasLeft, messageOf, startOf, type Graph, type Message, type Task } from '../link/graph';
import type { Declaration } from '../read/facts';
import { placeOf } from '../read/row';

/** How many traces a message stands for, where the rows are a selection. */
export type Weigh = (node: Message | Task) => number;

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

/** `all`: silence is a stop. `likely`: it may be, or a filter may have left the message out. `some`: it is no sign. */
export type Share = 'all' | 'likely' | 'some';

export interface Expectation {
  consumer: Consumer;
  share: Share;
  /** How many messages of the route it took, and the time of the first that it answers for. */
  took: number;
  from: number;
}

export interface Route {
  /** Whether somebody takes each message, and who is known to read there. */
  anyone?: Expectation;
  /** Those who each get a copy. */
  subscribers: Expectation[];
}

/** A filter leaves gaps all over. A fault leaves few, however long: one lost message, or an outage. */
const TAKEN_PER_GAP = { all: 25, likely: 4 };

interface Tally {
  took: number;
  missed: number;
  gaps: number;
  /** The misses before its first message, and when that was sent. */
  before: number;
  first: number;
}

function tally(messages: readonly Message[], weigh: Weigh, isTaken: (message: Message) => boolean): Tally {
  const counts: Tally = { took: 0, missed: 0, gaps: 0, before: 0, first: Infinity };
  let gap = 0;
  for (const message of messages) {
    const weight = weigh(message);
    if (isTaken(message)) {
      if (counts.took === 0) [counts.before, counts.first] = [counts.missed, message.send.time];
      counts.took += weight;
      gap = 0;
    } else {
      // A sampled miss stands for as many gaps as messages.
      counts.gaps += Math.max(0, weight - gap);
      gap = Math.max(gap, weight);
      counts.missed += weight;
    }
  }
  return counts;
}

function shareOf({ took, missed, gaps }: Tally, lossy: boolean): Share {
  if (took >= TAKEN_PER_GAP.all * gaps) return 'all';
  // Where rows get lost, the gaps may be theirs.
  return took >= TAKEN_PER_GAP.likely * gaps || (took >= missed && (gaps === 1 || lossy)) ? 'likely' : 'some';
}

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
    private readonly weigh: Weigh,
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
        Object.assign(consumer, {
          app,
          function: name,
          subscription: envelope?.subscription,
          sampled: consumer.sampled || sampled,
          keys,
        });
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
      const counts = tally(messages, this.weigh, ({ effects }) =>
        effects.some(({ subscriber }) => subscriber === consumer.subscriber),
      );
      const { took, before, first } = counts;
      // One that began late answers for no earlier message, unless it was there and a few are all that it missed.
      const from = before <= Math.max(1, took / 20) ? -Infinity : Math.min(first, consumer.declaredAt ?? Infinity);
      const late =
        from === first ? { ...counts, gaps: Math.max(1, counts.gaps - 1), missed: counts.missed - before } : counts;
      const share =
        took === 0
          ? 'some'
          : broker.filters
            ? shareOf(from === first && took < TAKEN_PER_GAP.all ? counts : late, this.isLossy(consumer.app))
            : 'all';
      return { consumer, share, took, from };
    });
    const [busiest] = subscribers.sort(
      (a, b) => b.took - a.took || a.consumer.subscriber.localeCompare(b.consumer.subscriber),
    );
    if (!busiest) return { subscribers };
    const counts = tally(messages, this.weigh, ({ effects }) => effects.length > 0);
    // A queue has no filter, and a message that nobody takes from a topic is a fault until others show it to be usual.
    const isQueue = consumers.every(({ subscriber }) => subscriber === '');
    counts.took ||= busiest.consumer.tasks.filter((task) => !task.cause).length;
    const usual = shareOf(counts, this.isLossy(busiest.consumer.app));
    const isFault = counts.gaps <= 1 && counts.took >= counts.missed;
    const share =
      !broker.filters || isQueue || isFault ? 'all' : usual === 'some' && counts.gaps < 3 ? 'likely' : usual;
    return {
      anyone: { consumer: busiest.consumer, share, took: counts.took, from: -Infinity },
      subscribers: broker.subscriber && !isQueue ? subscribers : [],
    };
  }

  /** When a consumer last began on a message that was sent before some time. While it does, later ones wait their turn. */
  busyAt(consumer: Consumer, { send }: Message): number {
    const { stream, retriesForMs } = send.envelope.broker;
    if (retriesForMs) return 0;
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
    const found = new Map<string, ReturnType<Consumers['idle']>>();
    for (const [place, readers] of this.readers) {
      const sent = [...(this.messages.get(place)?.values() ?? [])].flat().filter(hasLeft);
      for (const consumer of sent.length > 0 ? readers.values() : [])
        if (consumer.tasks.length === 0)
          append(found, keyOf(consumer.app, consumer.function), {
            consumer,
            destination: sent[0]!.send.envelope.destination,
            sent: Math.round(sent.reduce((sum, one) => sum + this.weigh(one), 0)),
          });
    }
    return [...found.values()].flat();
  }
}
